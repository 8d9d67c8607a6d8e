// A Windows library that calls a function when the process exits, as a C++ library runs its static destructors.

#include <windows.h>

static void (*destructor)(void);

__declspec(dllexport) void call_at_detach(void (*function)(void)) {
    destructor = function;
}

BOOL WINAPI DllMain(HINSTANCE library, DWORD reason, void *reserved) {
    if (reason == DLL_PROCESS_DETACH && destructor) destructor();
    return TRUE;
}
