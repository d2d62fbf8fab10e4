// One thread prices one genome after another, with the `price` of the shop that was put ahead of this file.
// `table` holds the rows of times and, from `setup_row` on, of setups. Its first `shared_quads` go to shared memory.
// Asking for only one resident block stops the assembler from spilling a few registers to fit another.

extern "C" __global__ void __launch_bounds__(BLOCK, 1) evaluate(
    int first, int stop, Time* scratch, const int* genomes, int population, long long* values,
    const unsigned* table, int setup_row, int shared_quads, const Time* releases, const long long* targets,
    const long long* weights, const int* unit_start, int units, int jobs) {
    if (SHARED_TIMES) {
        for (int at = threadIdx.x; at < shared_quads; at += blockDim.x)
            shared_memory[at] = reinterpret_cast<const Quad*>(table)[at];
        __syncthreads();
    }
    const Row* near = reinterpret_cast<const Row*>(shared_memory);
    const Row* far = reinterpret_cast<const Row*>(table);
    const Tables tables{
        SHARED_TIMES ? near : far, (SHARED_SETUPS ? near : far) + setup_row, releases, targets, weights,
        unit_start, units, jobs, own_words<SHARED_SCRATCH>(scratch)};

    for (long long index = (long long)first + thread_in_grid(); index < stop; index += threads_in_grid())
        values[index] = price(tables, Genome{genomes + index, (unsigned)population});
}
