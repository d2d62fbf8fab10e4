// What a translated kernel and the emulated device know of each other. It is C, which compiles faster.

#include <stdint.h>

typedef union {
    uint8_t u8, pred; uint16_t u16; uint32_t u32; uint64_t u64;
    int8_t s8; int16_t s16; int32_t s32; int64_t s64;
    float f32; double f64;
} Register;

enum Stop { END, BLOCK_BARRIER, WARP_BARRIER, EXCHANGE };
enum Space { GENERIC, GLOBAL, SHARED, LOCAL };
enum Use { READ, READ_ONLY, WRITE, ATOMIC };  // READ_ONLY goes through a cache that does not see the launch's writes

typedef struct {
    Register* registers;
    char *local, *shared;
    const char* parameters;
    const uint32_t* offered;  // by each lane of the warp, at the last exchange
    uint32_t offer, mask, resume_at;
    uint32_t tid, ntid, ctaid, nctaid, laneid;
} Thread;

typedef struct {
    enum Stop (*run)(Thread*);  // until the thread ends or must wait for others
    uint32_t registers, local_bytes, static_shared_bytes, parameter_bytes;
} Kernel;

// The host's address of what a thread uses, once it is checked. `line` is that of the PTX.
void* emulator_reach(const Thread* thread, enum Space space, uint64_t address, unsigned bytes, enum Use use, unsigned line);
