// What a kernel built for the host asks of the emulated device.

struct Index { unsigned x; };
enum Meeting { BLOCK_BARRIER, WARP_BARRIER, BALLOT, SHUFFLE };

extern "C" {
extern Index threadIdx, blockIdx, blockDim, gridDim;
extern void* shared_block;

// Waits for the rest of the block or the warp. Returns the words that the warp's lanes brought.
const unsigned long long* meet_others(Meeting meeting, unsigned mask, unsigned long long word);
}
