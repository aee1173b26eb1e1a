/* A stand-in for a library that Wine 8 lacks. Frida's compiler is written in Go, whose runtime needs it to start. */
#include <windows.h>

#include <ntsecapi.h>

__declspec(dllexport) BOOL ProcessPrng(BYTE *bytes, SIZE_T count) { return RtlGenRandom(bytes, count); }
