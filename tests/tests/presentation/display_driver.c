/* A driver without devices that offers VK_KHR_display, so that the loader lets an instance enable it. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

struct extension {
    char name[256];
    uint32_t revision;
};

static const struct extension extensions[] = {{"VK_KHR_surface", 25}, {"VK_KHR_display", 23}};

static int enumerate_extensions(const char *layer, uint32_t *count, struct extension *out) {
    if (out)
        memcpy(out, extensions, sizeof extensions);
    *count = sizeof extensions / sizeof *extensions;
    return 0;
}

static int create_instance(const void *info, const void *allocator, void **instance) {
    static uintptr_t loader_word = 0x01CDC0DE;
    *instance = &loader_word;
    return 0;
}

static int enumerate_devices(void *instance, uint32_t *count, void *out) {
    *count = 0;
    return 0;
}

static void do_nothing(void) {}

int vk_icdNegotiateLoaderICDInterfaceVersion(uint32_t *version) {
    *version = 3;
    return 0;
}

void *vk_icdGetInstanceProcAddr(void *instance, const char *name) {
    if (!strcmp(name, "vkEnumerateInstanceExtensionProperties"))
        return enumerate_extensions;
    if (!strcmp(name, "vkCreateInstance"))
        return create_instance;
    if (!strcmp(name, "vkEnumeratePhysicalDevices"))
        return enumerate_devices;
    /* The loader insists on the rest of Vulkan 1.0, and without a device calls none but vkDestroyInstance. */
    if (strstr(name, "KHR") || strstr(name, "EXT") || strstr(name, "Version") || strstr(name, "Groups") || name[2] == '_')
        return NULL;
    return do_nothing;
}
