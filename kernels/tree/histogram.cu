// One round of a radix select: counts the candidates in each of BINS ranges of 2^shift, from `low` up to `high`.
extern "C" __global__ void __launch_bounds__(BLOCK, 1) histogram(
    int first, int stop, const long long* candidates, long long low, long long high, int shift, unsigned* counts) {
    unsigned* near = reinterpret_cast<unsigned*>(shared_memory);
    for (int bin = threadIdx.x; bin < BINS; bin += blockDim.x) near[bin] = 0;
    __syncthreads();
    // Guides share their leading digits, so a thread counts runs, and the atomics seldom collide.
    unsigned bin = 0, run = 0;
    for (long long index = (long long)first + thread_in_grid(); index < stop; index += threads_in_grid()) {
        const long long candidate = candidates[index];
        if (candidate < low || candidate > high) continue;
        const unsigned own = ((unsigned long long)candidate - low) >> shift;
        if (own != bin && run) atomicAdd(near + bin, run), run = 0;
        bin = own, ++run;
    }
    if (run) atomicAdd(near + bin, run);
    __syncthreads();
    for (int bin = threadIdx.x; bin < BINS; bin += blockDim.x)
        if (near[bin]) atomicAdd(counts + bin, near[bin]);
}
