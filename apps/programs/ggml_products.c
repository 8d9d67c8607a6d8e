// Runs llama.cpp's matrix products through ggml's Vulkan back end, and compares them with its CPU back end's.
// Prints the device, and then for each product its best time and its squared error over the squared result.
// An argument picks the one product of that name.

#include <ggml-alloc.h>
#include <ggml-backend.h>
#include <ggml.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { TIMED_RUNS = 5 };

struct product {
    const char *name;
    enum ggml_type type;
    // The weights have `rows` rows of `depth`, and the activations `columns` columns.
    int64_t rows, depth, columns;
};

static const struct product PRODUCTS[] = {
    {"f16", GGML_TYPE_F16, 4096, 4096, 1},
    {"q8_0", GGML_TYPE_Q8_0, 4096, 4096, 1},
    {"q4_0", GGML_TYPE_Q4_0, 4096, 4096, 1},
    {"q4_K", GGML_TYPE_Q4_K, 4096, 4096, 1},
    {"q4_0x64", GGML_TYPE_Q4_0, 1024, 4096, 64},
    {"q4_Kx64", GGML_TYPE_Q4_K, 1024, 4096, 64},
    {"f16x64", GGML_TYPE_F16, 1024, 4096, 64},
};

static void require(bool condition, const char *failure) {
    if (!condition) {
        fprintf(stderr, "ggml_products: %s\n", failure);
        exit(1);
    }
}

static void *allocate(size_t bytes) {
    void *memory = malloc(bytes);
    require(memory, "out of memory");
    return memory;
}

// From -1 to 1.
static float *noise(int64_t count, uint32_t state) {
    float *numbers = allocate(count * sizeof(float));
    for (int64_t i = 0; i < count; i++) {
        state = state * 1664525 + 1013904223;
        numbers[i] = (float)(state >> 8) / (1 << 23) - 1;
    }
    return numbers;
}

// Fills `results`, and returns the best time in milliseconds. The first run, which compiles shaders, is not timed.
static double multiply(ggml_backend_t backend, const struct product *product, const void *weights,
                       const float *activations, float *results) {
    struct ggml_init_params sizes = {.mem_size = 3 * ggml_tensor_overhead() + ggml_graph_overhead(), .no_alloc = true};
    struct ggml_context *context = ggml_init(sizes);
    struct ggml_tensor *left = ggml_new_tensor_2d(context, product->type, product->depth, product->rows);
    struct ggml_tensor *right = ggml_new_tensor_2d(context, GGML_TYPE_F32, product->depth, product->columns);
    struct ggml_tensor *result = ggml_mul_mat(context, left, right);
    require(ggml_backend_supports_op(backend, result), "the back end lacks the product");
    struct ggml_cgraph *graph = ggml_new_graph(context);
    ggml_build_forward_expand(graph, result);
    ggml_backend_buffer_t buffer = ggml_backend_alloc_ctx_tensors(context, backend);
    require(buffer, "the back end has no room for the tensors");
    ggml_backend_tensor_set(left, weights, 0, ggml_nbytes(left));
    ggml_backend_tensor_set(right, activations, 0, ggml_nbytes(right));

    double best = INFINITY;
    for (int run = 0; run <= TIMED_RUNS; run++) {
        int64_t start = ggml_time_us();
        require(ggml_backend_graph_compute(backend, graph) == GGML_STATUS_SUCCESS, "the product failed");
        if (run > 0) best = fmin(best, (ggml_time_us() - start) / 1e3);
    }
    ggml_backend_tensor_get(result, results, 0, ggml_nbytes(result));
    ggml_backend_buffer_free(buffer);
    ggml_free(context);
    return best;
}

static void compare(ggml_backend_t vulkan, ggml_backend_t cpu, const struct product *product) {
    float *exact = noise(product->rows * product->depth, 1);
    float *activations = noise(product->columns * product->depth, 2);
    void *weights = allocate(product->rows * ggml_row_size(product->type, product->depth));
    ggml_quantize_chunk(product->type, exact, weights, 0, product->rows, product->depth, NULL);

    int64_t count = product->rows * product->columns;
    float *actual = allocate(count * sizeof(float)), *expected = allocate(count * sizeof(float));
    double milliseconds = multiply(vulkan, product, weights, activations, actual);
    multiply(cpu, product, weights, activations, expected);
    double error = 0, size = 0;
    for (int64_t i = 0; i < count; i++) {
        error += pow(actual[i] - expected[i], 2);
        size += pow(expected[i], 2);
    }
    printf("%s: %.2f ms, error %.2g\n", product->name, milliseconds, error / size);
    free(expected);
    free(actual);
    free(weights);
    free(activations);
    free(exact);
}

int main(int count, char **arguments) {
    ggml_time_init();
    ggml_backend_load_all();
    ggml_backend_t vulkan = ggml_backend_init_by_name("Vulkan0", NULL);
    ggml_backend_t cpu = ggml_backend_init_by_type(GGML_BACKEND_DEVICE_TYPE_CPU, NULL);
    require(vulkan, "no Vulkan device: one of the CPU type needs GGML_VK_VISIBLE_DEVICES=0");
    require(cpu, "no CPU back end");
    printf("device: %s\n", ggml_backend_dev_description(ggml_backend_get_device(vulkan)));
    for (size_t i = 0; i < sizeof PRODUCTS / sizeof *PRODUCTS; i++) {
        if (count < 2 || strcmp(arguments[1], PRODUCTS[i].name) == 0) compare(vulkan, cpu, &PRODUCTS[i]);
    }
    ggml_backend_free(cpu);
    ggml_backend_free(vulkan);
}
