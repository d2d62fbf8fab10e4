// Decodes the segments of at most LONGEST genes, one individual to a thread: a gene's place is the number of keys
// ahead of its own. A tile of keys stays in registers while the others stream past.

extern "C" __global__ void __launch_bounds__(BLOCK) rank_short(
    int first, int stop, const Key* keys, int* genomes, int population, const int* bounds, int segments) {
    for (long long index = (long long)first + thread_in_grid(); index < stop; index += threads_in_grid()) {
        const Strided<const Key> key{keys + index, (unsigned)population};
        const Strided<int> genome{genomes + index, (unsigned)population};
        for (int segment = 0; segment < segments; ++segment) {
            const int start = bounds[segment], end = bounds[segment + 1];
            if (end - start > LONGEST) continue;
            for (int tile = start; tile < end; tile += TILE) {
                Key own[TILE];
                int place[TILE];
#pragma unroll
                for (int at = 0; at < TILE; ++at) {
                    own[at] = tile + at < end ? ordered(__ldg(&key[tile + at])) : MAGNITUDE;
                    place[at] = start;
                }
#pragma unroll
                for (int at = 1; at < TILE; ++at) {
#pragma unroll
                    for (int before = 0; before < at; ++before) {
                        const bool overtakes = own[at] < own[before];
                        place[before] += overtakes;
                        place[at] += !overtakes;
                    }
                }
                const int others = larger(tile, end - TILE) - start;
                for (int other = start; other < start + others; ++other) {
                    // An earlier gene also wins a tie.
                    const bool earlier = other < tile;
                    const Key rival = ordered(__ldg(&key[earlier ? other : other + TILE])) - earlier;
#pragma unroll
                    for (int at = 0; at < TILE; ++at) place[at] += rival < own[at];
                }
#pragma unroll
                for (int at = 0; at < TILE; ++at)
                    if (tile + at < end) genome[place[at]] = tile + at;
            }
        }
    }
}
