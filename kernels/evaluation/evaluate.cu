// One thread prices one genome after another, with the `price` of the shop that was put ahead of this file.

struct Stored {
    Strided<const int> genes;
    DEVICE unsigned operator[](unsigned at) const { return __ldg(&genes[at]); }
    DEVICE Stored from(unsigned at) const { return {{&genes[at], genes.pitch}}; }
};

// Asking for only one resident block stops the assembler from spilling a few registers to fit another.

extern "C" __global__ void __launch_bounds__(BLOCK, 1) evaluate(
    int first, int stop, Time* scratch, const int* genomes, int population, long long* values,
    const unsigned* table, int setup_row, int shared_quads, const Time* releases, const long long* targets,
    const long long* weights, const int* unit_start, int units, int jobs) {
    const Rows rows = load_rows(table, setup_row, shared_quads);
    const Tables tables{
        rows.times, rows.setups, releases, targets, weights, unit_start, units, jobs, own_words<SHARED_SCRATCH>(scratch)};
    for (long long index = (long long)first + thread_in_grid(); index < stop; index += threads_in_grid())
        values[index] = price(tables, Stored{{genomes + index, (unsigned)population}});
}
