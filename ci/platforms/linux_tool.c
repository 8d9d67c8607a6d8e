// Under Wine, stands for the Linux program of its own name: as spirv-as.exe, it runs spirv-as.
//
// Wine can start a Linux program, but cannot give it a Windows pipe. So input and output pass through files.

#include <fcntl.h>
#include <io.h>
#include <stdio.h>
#include <stdlib.h>
#include <windows.h>

typedef char *CDECL UnixFileName(const WCHAR *path);
typedef LONG WINAPI UnixSpawn(char *const arguments[], int waits);

static void *wine_function(const char *library, const char *name) {
    void *function = GetProcAddress(GetModuleHandleA(library), name);
    if (!function) {
        fprintf(stderr, "%s lacks %s: this program needs Wine\n", library, name);
        exit(125);
    }
    return function;
}

static char *unix_path(const WCHAR *path) {
    return ((UnixFileName *)wine_function("kernel32", "wine_get_unix_file_name"))(path);
}

static char *utf8(const WCHAR *text) {
    int size = WideCharToMultiByte(CP_UTF8, 0, text, -1, NULL, 0, NULL, NULL);
    char *converted = malloc(size);
    WideCharToMultiByte(CP_UTF8, 0, text, -1, converted, size, NULL, NULL);
    return converted;
}

static void copy(FILE *from, FILE *to) {
    char block[1 << 16];
    for (size_t bytes; (bytes = fread(block, 1, sizeof block, from));) fwrite(block, 1, bytes, to);
    fflush(to);
}

int wmain(int count, WCHAR **given) {
    FILE *streams[3] = {stdin, stdout, stderr};
    WCHAR folder[MAX_PATH], files[3][MAX_PATH], own_path[MAX_PATH];
    GetTempPathW(MAX_PATH, folder);
    GetModuleFileNameW(NULL, own_path, MAX_PATH);
    *wcsrchr(own_path, L'.') = 0;

    char **arguments = calloc(count + 8, sizeof *arguments), **next = arguments;
    *next++ = "/bin/sh";
    *next++ = "-c";
    *next++ = "exec <\"$0\" >\"$1\" 2>\"$2\"; shift 2; exec \"$@\"";
    for (int stream = 0; stream < 3; stream++) {
        _setmode(_fileno(streams[stream]), _O_BINARY);
        swprintf(files[stream], MAX_PATH, L"%lstool-%lu-%d", folder, GetCurrentProcessId(), stream);
        fclose(_wfopen(files[stream], L"wb"));
        *next++ = unix_path(files[stream]);
    }
    *next++ = utf8(wcsrchr(own_path, L'\\') + 1);
    BOOL reads_input = FALSE;
    for (int index = 1; index < count; index++) {
        reads_input |= !wcscmp(given[index], L"-") || !wcscmp(given[index], L"--stdin");
        *next++ = wcschr(given[index], L'\\') ? unix_path(given[index]) : utf8(given[index]);
    }

    if (reads_input) {
        FILE *input = _wfopen(files[0], L"wb");
        copy(stdin, input);
        fclose(input);
    }
    int status = ((UnixSpawn *)wine_function("ntdll", "__wine_unix_spawnvp"))(arguments, TRUE);
    for (int stream = 1; stream < 3; stream++) {
        FILE *output = _wfopen(files[stream], L"rb");
        copy(output, streams[stream]);
        fclose(output);
    }
    for (int stream = 0; stream < 3; stream++) DeleteFileW(files[stream]);
    return status;
}
