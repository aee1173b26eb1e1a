/* A stand-in for Windows.UI.ViewManagement.UISettings, which Wine 8 lacks. Qt asks it for the theme's colours. */
#include <windows.h>

enum { BACKGROUND, FOREGROUND };
typedef struct { BYTE alpha, red, green, blue; } Colour;

static HRESULT query_interface(void *self, const GUID *interface_id, void **result) {
    *result = self;
    return S_OK;
}

static ULONG count_references(void *self) { return 1; }

static HRESULT not_implemented(void) { return E_NOTIMPL; }

/* The methods of IInspectable, with which every interface of the Windows Runtime starts. */
#define INSPECTABLE query_interface, count_references, count_references, not_implemented, not_implemented, not_implemented

static HRESULT get_colour_value(void *self, int kind, Colour *result) {
    const Colour white = {255, 255, 255, 255}, black = {255, 0, 0, 0}, accent = {255, 0, 120, 215};
    *result = kind == BACKGROUND ? white : kind == FOREGROUND ? black : accent;
    return S_OK;
}

/* IUISettings3. Its last two methods add and remove a handler for changes. */
static void *settings_methods[] = {INSPECTABLE, get_colour_value, not_implemented, not_implemented};
static void *settings = settings_methods;

static HRESULT activate_instance(void *self, void **result) {
    *result = &settings;
    return S_OK;
}

static void *factory_methods[] = {INSPECTABLE, activate_instance};
static void *factory = factory_methods;

__declspec(dllexport) HRESULT DllGetActivationFactory(void *class_name, void **result) {
    *result = &factory;
    return S_OK;
}
