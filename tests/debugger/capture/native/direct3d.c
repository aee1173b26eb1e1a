/* A poster in the plane of a wall, in Direct3D 9.
 *
 * Arguments: d3d11 uses Direct3D 11, fixed lifts the poster, slow pauses after Direct3D has tested the driver, quit exits
 * there, msaa takes 4 samples, and idle draws nothing and waits for the file "leave". */
#define COBJMACROS
#define INITGUID
#include <d3d11.h>
#include <d3d9.h>
#include <d3dcompiler.h>
#include <stdio.h>
#include <string.h>

#define HAS(word) (strstr(GetCommandLineA(), " " word) != NULL)
#define CALL(object, method, ...) (object)->lpVtbl->method(object, ##__VA_ARGS__)
enum { WIDTH = 320, HEIGHT = 240, FRAMES = 10000 };

static struct { float x, y, z; DWORD color; } vertices[8];

static void place_quads(void) {
    for (int i = 0; i < 8; i++) {
        int is_poster = i >= 4;
        float size = is_poster ? 0.9f : 2, x = i & 1 ? size : -size, y = i & 2 ? size : -size;
        vertices[i].x = x, vertices[i].y = y;
        vertices[i].z = 6 + 0.7f * x + 0.3f * y - (is_poster && HAS("fixed") ? 0.1f : 0);
        vertices[i].color = is_poster ? 0xffff0000 : 0xff808080;
    }
}

static void next_frame(void) {
    for (MSG message; PeekMessageA(&message, 0, 0, 0, PM_REMOVE);) DispatchMessageA(&message);
    Sleep(30);
}

static int with_direct3d9(HWND window) {
    IDirect3D9 *library = Direct3DCreate9(D3D_SDK_VERSION);
    if (HAS("quit")) return puts("no level to load"), 0;
    if (HAS("slow")) Sleep(6000);
    D3DPRESENT_PARAMETERS chain = {
        WIDTH, HEIGHT, D3DFMT_X8R8G8B8, 1, HAS("msaa") ? 4 : 0, 0, D3DSWAPEFFECT_DISCARD, window, TRUE, TRUE, D3DFMT_D24S8};
    IDirect3DDevice9 *device;
    if (CALL(library, CreateDevice, 0, D3DDEVTYPE_HAL, window, D3DCREATE_HARDWARE_VERTEXPROCESSING, &chain, &device)) return 1;
    D3DMATRIX projection = {._11 = 1.5f, ._22 = 2, ._33 = 50 / 49.f, ._34 = 1, ._43 = -50 / 49.f};
    CALL(device, SetTransform, D3DTS_PROJECTION, &projection);
    CALL(device, SetRenderState, D3DRS_LIGHTING, FALSE);
    CALL(device, SetRenderState, D3DRS_CULLMODE, D3DCULL_NONE);
    CALL(device, SetFVF, D3DFVF_XYZ | D3DFVF_DIFFUSE);
    for (int frame = 0; frame < FRAMES; frame++, next_frame()) {
        CALL(device, Clear, 0, NULL, D3DCLEAR_TARGET | D3DCLEAR_ZBUFFER, 0, 1, 0);
        CALL(device, BeginScene);
        for (int i = 0; i < 2; i++) CALL(device, DrawPrimitiveUP, D3DPT_TRIANGLESTRIP, 2, vertices + 4 * i, sizeof *vertices);
        CALL(device, EndScene);
        CALL(device, Present, NULL, NULL, NULL, NULL);
    }
    return 0;
}

static ID3DBlob *compile(const char *entry, const char *profile) {
    const char *source =
        "void vs(float3 p : POSITION, float4 c : COLOR, out float4 o : SV_POSITION, out float4 t : COLOR) {"
        "  o = float4(1.5 * p.x, 2 * p.y, (p.z - 1) * 50.0 / 49.0, p.z); t = c; }"
        "float4 ps(float4 o : SV_POSITION, float4 t : COLOR) : SV_TARGET { return t; }";
    ID3DBlob *code = NULL;
    D3DCompile(source, strlen(source), NULL, NULL, NULL, entry, profile, 0, 0, &code, NULL);
    return code;
}
#define BYTES(code) ID3D10Blob_GetBufferPointer(code), ID3D10Blob_GetBufferSize(code)

static int with_direct3d11(HWND window) {
    DXGI_SWAP_CHAIN_DESC description = {
        {WIDTH, HEIGHT, {0, 1}, DXGI_FORMAT_R8G8B8A8_UNORM}, {1, 0}, DXGI_USAGE_RENDER_TARGET_OUTPUT, 1, window, TRUE};
    IDXGISwapChain *chain;
    ID3D11Device *device;
    ID3D11DeviceContext *context;
    if (D3D11CreateDeviceAndSwapChain(NULL, D3D_DRIVER_TYPE_HARDWARE, NULL, 0, NULL, 0, D3D11_SDK_VERSION, &description,
                                      &chain, &device, NULL, &context))
        return 1;
    ID3D11Texture2D *texture;
    ID3D11RenderTargetView *color;
    ID3D11DepthStencilView *depth;
    CALL(chain, GetBuffer, 0, &IID_ID3D11Texture2D, (void **)&texture);
    CALL(device, CreateRenderTargetView, (void *)texture, NULL, &color);
    D3D11_TEXTURE2D_DESC depth_texture = {WIDTH, HEIGHT, 1, 1, DXGI_FORMAT_D32_FLOAT, {1, 0}, 0, D3D11_BIND_DEPTH_STENCIL};
    CALL(device, CreateTexture2D, &depth_texture, NULL, &texture);
    CALL(device, CreateDepthStencilView, (void *)texture, NULL, &depth);

    ID3DBlob *vertex_code = compile("vs", "vs_4_0"), *pixel_code = compile("ps", "ps_4_0");
    D3D11_INPUT_ELEMENT_DESC elements[] = {
        {"POSITION", 0, DXGI_FORMAT_R32G32B32_FLOAT}, {"COLOR", 0, DXGI_FORMAT_R8G8B8A8_UNORM, 0, 12}};
    D3D11_BUFFER_DESC storage = {sizeof vertices, 0, D3D11_BIND_VERTEX_BUFFER};
    D3D11_RASTERIZER_DESC no_culling = {D3D11_FILL_SOLID, D3D11_CULL_NONE, .DepthClipEnable = TRUE};
    D3D11_VIEWPORT viewport = {0, 0, WIDTH, HEIGHT, 0, 1};
    ID3D11VertexShader *vertex_shader;
    ID3D11PixelShader *pixel_shader;
    ID3D11InputLayout *layout;
    ID3D11Buffer *buffer;
    ID3D11RasterizerState *rasterizer;
    CALL(device, CreateVertexShader, BYTES(vertex_code), NULL, &vertex_shader);
    CALL(device, CreatePixelShader, BYTES(pixel_code), NULL, &pixel_shader);
    CALL(device, CreateInputLayout, elements, 2, BYTES(vertex_code), &layout);
    CALL(device, CreateBuffer, &storage, &(D3D11_SUBRESOURCE_DATA){vertices}, &buffer);
    CALL(device, CreateRasterizerState, &no_culling, &rasterizer);
    CALL(context, VSSetShader, vertex_shader, NULL, 0);
    CALL(context, PSSetShader, pixel_shader, NULL, 0);
    CALL(context, IASetInputLayout, layout);
    CALL(context, IASetVertexBuffers, 0, 1, &buffer, &(UINT){sizeof *vertices}, &(UINT){0});
    CALL(context, IASetPrimitiveTopology, D3D11_PRIMITIVE_TOPOLOGY_TRIANGLESTRIP);
    CALL(context, RSSetState, rasterizer);
    CALL(context, RSSetViewports, 1, &viewport);
    for (int frame = 0; frame < FRAMES; frame++, next_frame()) {
        CALL(context, OMSetRenderTargets, 1, &color, depth);
        CALL(context, ClearRenderTargetView, color, (float[4]){0});
        CALL(context, ClearDepthStencilView, depth, D3D11_CLEAR_DEPTH, 1, 0);
        for (int i = 0; i < 2; i++) CALL(context, Draw, 4, 4 * i);
        CALL(chain, Present, 0, 0);
    }
    return 0;
}

int main(void) {
    HWND window = CreateWindowA("STATIC", "poster", WS_POPUP | WS_VISIBLE, 0, 0, WIDTH, HEIGHT, NULL, NULL, NULL, NULL);
    if (HAS("idle")) {
        fclose(fopen("idling", "w"));
        while (GetFileAttributesA("leave") == INVALID_FILE_ATTRIBUTES) next_frame();
        return puts("left by itself"), 0;
    }
    place_quads();
    return HAS("d3d11") ? with_direct3d11(window) : with_direct3d9(window);
}
