// Sets the bit of each surviving child's code. The order in which they were listed is lost here, as it must be.
extern "C" __global__ void __launch_bounds__(BLOCK, 1) mark(
    int first, int stop, const long long* candidates, long long cut, unsigned* survivors, unsigned* chunk_counts) {
    for (long long index = (long long)first + thread_in_grid(); index < stop; index += threads_in_grid()) {
        if (candidates[index] > cut) continue;
        const unsigned code = unsigned(candidates[index]);
        atomicOr(survivors + code / 32, 1u << code % 32);
        atomicAdd(chunk_counts + code / 32 / CHUNK_WORDS, 1u);
    }
}
