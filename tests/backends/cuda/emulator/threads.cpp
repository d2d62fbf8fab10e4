// Runs a grid on fibers. A thread runs until it must wait for others, so it gets as far ahead as a GPU may let it.
// The order of blocks, warps and lanes changes from launch to launch.

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>

Index threadIdx, blockIdx, blockDim, gridDim;
void* shared_block;

namespace {

constexpr unsigned WARP = 32, MOST_THREADS = 1024, STACK_BYTES = 1 << 20;

struct Fiber { void* place[5]; };
struct Thread { Fiber* fiber; bool done; Meeting awaited; };

Fiber scheduler, fibers[MOST_THREADS], *idle[MOST_THREADS];
unsigned fibers_made, idle_count;
Thread threads[MOST_THREADS];
unsigned long long words[2][WARP], turn;  // lanes read one row while those ahead of them fill the other
void (*kernel)(void**);
void** arguments;
char fault[400];
unsigned long long schedule;

// Unlike swapcontext, these make no system call. The optimiser must not look inside them.
__attribute__((noipa)) void jump(Fiber* to) { __builtin_longjmp(to->place, 1); }
__attribute__((noipa)) void pass(Fiber* from, Fiber* to) { if (!__builtin_setjmp(from->place)) jump(to); }

void work() {
    for (Fiber* own = threads[threadIdx.x].fiber;; pass(own, &scheduler)) {
        kernel(arguments);
        threads[threadIdx.x].done = true;
        idle[idle_count++] = own;
    }
}

__attribute__((noipa)) void start_fiber(Thread& thread) {
    static char* stacks = (char*)mmap(
        0, size_t(MOST_THREADS) * STACK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    ucontext_t context;
    getcontext(&context);
    // Stacks of slightly unequal size do not compete for the same cache sets.
    context.uc_stack = {stacks + size_t(fibers_made) * STACK_BYTES, 0, STACK_BYTES - fibers_made % 64 * 1088};
    makecontext(&context, work, 0);
    thread.fiber = fibers + fibers_made++;
    if (!__builtin_setjmp(scheduler.place)) setcontext(&context);
}

void resume(unsigned index) {
    Thread& thread = threads[threadIdx.x = index];
    if (!thread.fiber && !idle_count) return start_fiber(thread);
    if (!thread.fiber) thread.fiber = idle[--idle_count];
    pass(&scheduler, thread.fiber);
}

void note(const char* text) {
    if (!*fault) snprintf(fault, sizeof fault, "thread %u of block %u: %s", threadIdx.x, blockIdx.x, text);
}

// The order in which `count` items take their turns: descending, ascending or scattered.
struct Order {
    unsigned long long count, start, stride;
    Order(unsigned count) : count(count), start(count - 1), stride(count - 1) {
        if (schedule % 3 == 1) start = 0, stride = 1;
        if (schedule % 3 == 2) start = (schedule + turn) * 2654435761 % count, stride = 2147483659 % count;  // a prime
    }
    unsigned operator[](unsigned at) const { return (start + at * stride) % count; }
};

bool alike(const Thread& a, const Thread& b) { return a.done == b.done && (a.done || a.awaited == b.awaited); }

// Until its lanes have ended or wait for the block.
void run_warp(unsigned first) {
    const unsigned lanes = blockDim.x - first < WARP ? blockDim.x - first : WARP;
    unsigned char order[WARP];
    const Order chosen(lanes);
    for (unsigned at = 0; at < lanes; ++at) order[at] = chosen[at];
    do {
        ++turn;
        for (unsigned at = 0; at < lanes && !*fault; ++at) resume(first + order[at]);
        for (unsigned lane = 1; lane < lanes; ++lane)
            if (!alike(threads[first], threads[first + lane])) note("a lane is missing from a barrier or warp intrinsic");
    } while (!*fault && !threads[first].done && threads[first].awaited != BLOCK_BARRIER);
}

void run_block() {
    const unsigned warps = (blockDim.x + WARP - 1) / WARP;
    memset(threads, 0, blockDim.x * sizeof(Thread));
    do {
        const Order order(warps);
        for (unsigned at = 0; at < warps && !*fault; ++at) run_warp(WARP * order[at]);
        for (unsigned warp = 1; warp < warps; ++warp)
            if (!alike(threads[0], threads[WARP * warp])) note("a warp is missing from a barrier");
    } while (!*fault && !threads[0].done);
}

}  // namespace

const unsigned long long* meet_others(Meeting meeting, unsigned mask, unsigned long long word) {
    if (meeting != BLOCK_BARRIER && (mask != ~0u || (threadIdx.x | (WARP - 1)) >= blockDim.x))
        note("a warp intrinsic needs a whole warp and a full mask");
    unsigned long long* row = words[turn % 2];
    row[threadIdx.x % WARP] = word;
    threads[threadIdx.x].awaited = meeting;
    pass(threads[threadIdx.x].fiber, &scheduler);
    return row;
}

// Returns what went wrong, or an empty text.
extern "C" const char* run_grid(void (*entry)(void**), void** values, unsigned blocks, unsigned size, unsigned shared_bytes) {
    kernel = entry, arguments = values, gridDim.x = blocks, blockDim.x = size, *fault = 0;
    const Order order(blocks);
    for (unsigned at = 0; at < blocks && !*fault; ++at) {
        blockIdx.x = order[at];
        shared_block = memset(malloc(shared_bytes), 0xA5, shared_bytes);
        run_block();
        free(shared_block);
    }
    if (*fault) fibers_made = idle_count = 0;  // those in the middle of the kernel are abandoned
    ++schedule;
    return fault;
}
