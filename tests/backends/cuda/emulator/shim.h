// Just enough of CUDA for a kernel to compile with g++ and run on the host.
// A kernel with barriers gets a real thread for each of its own, so that the thread sanitizer sees its races.

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#define __device__
#define __global__
#define __forceinline__ inline
#define __launch_bounds__(...)

// `extern __shared__ T name[]` becomes `extern T (&name)[]`; the memory behind it has exactly the size asked for.
#define __shared__
#define shared_memory (*shared_block)

struct Index { unsigned x; };
static thread_local Index threadIdx;
static Index blockIdx, blockDim, gridDim;
static pthread_barrier_t barrier;

inline void __syncthreads() { pthread_barrier_wait(&barrier); }
template <typename T> T __ldg(const T* address) { return *address; }

inline unsigned __dp4a(unsigned a, unsigned b, unsigned sum) {
    for (int at = 0; at < 4; ++at) sum += (a >> 8 * at & 0xFF) * (b >> 8 * at & 0xFF);
    return sum;
}

inline unsigned __dp2a_lo(unsigned a, unsigned b, unsigned sum) {
    return sum + (a & 0xFFFF) * (b & 0xFF) + (a >> 16) * (b >> 8 & 0xFF);
}

template <typename T> T argument(void** arguments, int at) {
    T value;
    memcpy(&value, arguments[at], sizeof value);
    return value;
}

struct Thread {
    void (*kernel)(void**);
    void** arguments;
    unsigned index;
    pthread_t handle;
};

static void* run_thread(void* started) {
    const Thread* thread = static_cast<Thread*>(started);
    threadIdx.x = thread->index;
    thread->kernel(thread->arguments);
    return nullptr;
}

// Blocks, and threads without barriers, run last to first: no kernel may rely on their order.
static void run_grid(void (*kernel)(void**), void** arguments, unsigned blocks, unsigned threads,
                     unsigned shared_bytes, void** shared, bool barriers) {
    gridDim.x = blocks, blockDim.x = threads;
    static Thread team[1024];
    pthread_attr_t small_stack;
    pthread_attr_init(&small_stack);
    pthread_attr_setstacksize(&small_stack, 1 << 20);
    for (blockIdx.x = blocks; blockIdx.x-- > 0;) {
        *shared = memset(malloc(shared_bytes), 0xA5, shared_bytes);
        pthread_barrier_init(&barrier, nullptr, threads);
        for (unsigned index = threads; index-- > 0;) {
            team[index] = {kernel, arguments, index, {}};
            if (!barriers) run_thread(team + index);
            else if (pthread_create(&team[index].handle, &small_stack, run_thread, team + index)) abort();
        }
        if (barriers)
            for (unsigned index = 0; index < threads; ++index) pthread_join(team[index].handle, nullptr);
        pthread_barrier_destroy(&barrier);
        free(*shared);
    }
    pthread_attr_destroy(&small_stack);
}
