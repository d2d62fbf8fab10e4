// A warp writes the codes whose bits are set in one chunk, in ascending order, and clears the bits.
extern "C" __global__ void __launch_bounds__(BLOCK, 1) compact(
    int first, int stop, unsigned* survivors, const long long* chunk_starts, unsigned* codes) {
    for (long long chunk = (long long)first + team_in_grid(); chunk < stop; chunk += teams_in_grid()) {
        long long start = chunk_starts[chunk];
        for (unsigned word = chunk * CHUNK_WORDS + lane(); word < (chunk + 1) * CHUNK_WORDS; word += TEAM) {
            unsigned bits = survivors[word];
            survivors[word] = 0;
            const int through = running_sum<true>(__popc(bits));
            for (long long at = start + through - __popc(bits); bits; bits &= bits - 1)
                codes[at++] = 32 * word + __ffs(bits) - 1;
            start += from_lane(through, TEAM - 1);
        }
    }
}
