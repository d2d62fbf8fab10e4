// Walks a job order through a Shop, which says how one job advances its machines:
//   Time place(tables, slot)            runs the job and returns its completion
//   void change(tables, from, to)       sets up for another unit; needed only with SETUPS

template <typename Shop> DEVICE long long job_by_job(const Tables& tables, Genome genome) {
    Shop shop(tables);
    FOLD fold;
    unsigned previous = tables.units;
    const int* gene = genome.first;
#pragma unroll JOBS_PER_TURN
    for (int position = 0; position < tables.units; ++position, gene += genome.pitch) {
        const unsigned unit = __ldg(gene);
        if constexpr (SETUPS) shop.change(tables, previous, unit);
        previous = unit;
        if constexpr (GROUPED) {
            const int start = __ldg(tables.unit_start + unit), stop = __ldg(tables.unit_start + unit + 1);
            const int* job = &genome[tables.units + start];
#pragma unroll 1
            for (int at = start; at < stop; ++at, job += genome.pitch) {
                const unsigned slot = __ldg(job) - tables.units;
                fold.add(tables, slot, shop.place(tables, slot));
            }
        } else {
            fold.add(tables, unit, shop.place(tables, unit));
        }
    }
    return fold.value;
}

// When each machine of one line is free. Every index is a constant after unrolling, so it stays in registers.
struct Front {
    Time free[STAGES] = {};

    DEVICE Time end_of(const Row& times, Time moment) const {
#pragma unroll
        for (int stage = 0; stage < STAGES; ++stage) moment = times.added_to(larger(moment, free[stage]), stage);
        return moment;
    }

    DEVICE Time advance(const Row& times, Time moment) {
#pragma unroll
        for (int stage = 0; stage < STAGES; ++stage)
            free[stage] = moment = times.added_to(larger(moment, free[stage]), stage);
        return moment;
    }
};
