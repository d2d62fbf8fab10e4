// The stand-in for libcuda.so.1. Its entry points, which native.py appends, hand every call to api.py.

#include <stdio.h>
#include <string.h>

#include <algorithm>
#include <map>
#include <vector>

#include <driver_types.h>

extern "C" {
#include "machine.h"
}
#include "memory.h"
#include "threads.h"

// All arguments are integers or pointers, so one signature fits every function; the surplus is not read.
int (*answer)(const char* name, const uint64_t* arguments);
#define ENTRY(name)                                                                                         \
    extern "C" int stand_in_##name(uint64_t a, uint64_t b, uint64_t c, uint64_t d, uint64_t e, uint64_t f,  \
                                   uint64_t g, uint64_t h, uint64_t i, uint64_t j) {                        \
        const uint64_t arguments[] = {a, b, c, d, e, f, g, h, i, j};                                        \
        return answer ? answer(#name, arguments) : 0;                                                       \
    }
#define EXPORT(name) extern "C" int name() __attribute__((alias("stand_in_" #name)));

extern "C" void describe(cudaDeviceProp* card, int capability, int processors, size_t shared_bytes, size_t memory) {
    *card = {"Emulated GPU"};
    card->major = capability / 10, card->minor = capability % 10, card->multiProcessorCount = processors;
    card->maxThreadsPerMultiProcessor = 1536, card->sharedMemPerBlockOptin = shared_bytes, card->totalGlobalMem = memory;
}
