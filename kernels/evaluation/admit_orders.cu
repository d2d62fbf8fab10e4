// Turns a caller's row-major job orders into genomes. A row that is no permutation, or splits a family, is noted
// and gets a harmless genome.

struct Families {
    const int *unit_of_job, *slot_of_job, *unit_start;
    int units;
};

DEVICE bool admit(const Job* row, int jobs, Strided<unsigned> seen, const Families& families, Strided<int> genome) {
    for (int word = 0; 32 * word < jobs; ++word) seen[word] = 0;
    int placed = 0, unit = 0, at = 0, end = 0;
    for (int position = 0; position < jobs; ++position) {
        const unsigned long long job = __ldg(row + position);  // a negative number becomes huge
        if (job >= (unsigned long long)jobs) return false;
        const unsigned marks = seen[job / 32], mark = 1u << job % 32;
        if (marks & mark) return false;
        seen[job / 32] = marks | mark;
        if (!GROUPED) {
            genome[position] = job;
            continue;
        }
        if (at == end) {
            genome[placed++] = unit = families.unit_of_job[job];
            at = families.unit_start[unit], end = families.unit_start[unit + 1];
        }
        if (families.unit_of_job[job] != unit) return false;
        genome[families.units + at++] = families.units + families.slot_of_job[job];
    }
    return true;
}

extern "C" __global__ void __launch_bounds__(BLOCK) admit_orders(
    int first, int stop, unsigned* scratch, const Job* rows, int jobs, const int* unit_of_job,
    const int* slot_of_job, const int* unit_start, int units, int* genomes, int population, unsigned char* faults) {
    const Families families{unit_of_job, slot_of_job, unit_start, units};
    for (long long index = (long long)first + thread_in_grid(); index < stop; index += threads_in_grid()) {
        const Strided<int> genome{genomes + index, (unsigned)population};
        const bool valid = admit(rows + index * jobs, jobs, own_words<SHARED_SCRATCH>(scratch), families, genome);
        if (!valid)
            for (int gene = 0; gene < (GROUPED ? units + jobs : jobs); ++gene) genome[gene] = gene;
        faults[index] = !valid;
    }
}
