// Walks a job order through a Shop, which says how one job advances its machines:
//   Time place(tables, slot)            runs the job and returns its completion
//   void change(tables, from, to)       sets up for another unit; needed only with SETUPS

template <typename Shop, typename Genome> DEVICE long long job_by_job(const Tables& tables, Genome genome) {
    Shop shop(tables);
    FOLD fold;
    unsigned previous = tables.units;
#pragma unroll JOBS_PER_TURN
    for (int position = 0; position < tables.units; ++position) {
        const unsigned unit = genome[position];
        if constexpr (SETUPS) shop.change(tables, previous, unit);
        previous = unit;
        if constexpr (GROUPED) {
            const int start = __ldg(tables.unit_start + unit), stop = __ldg(tables.unit_start + unit + 1);
            Genome jobs = genome.from(tables.units + start);
#pragma unroll 1
            for (int at = start; at < stop; ++at, jobs = jobs.from(1)) {
                const unsigned slot = jobs[0] - tables.units;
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
#pragma unroll UNROLLED
        for (int stage = 0; stage < STAGES; ++stage)
            moment = times.after_lag(times.added_to(start_of(moment, free[stage]), stage), stage);
        return moment;
    }

    DEVICE void set_up(const Row setups) {
#pragma unroll UNROLLED
        for (int stage = 0; stage < STAGES; ++stage) free[stage] = setups.added_to(free[stage], stage);
    }

    // Backward, it holds how long each machine has yet to work; that way it knows no blocking.
    template <bool FORWARD> DEVICE Time advance(const Row times, Time moment) {
#pragma unroll UNROLLED
        for (int step = 0; step < STAGES; ++step) {
            const int stage = FORWARD ? step : STAGES - 1 - step;
            if (times.skips(stage)) continue;
            const Time start = start_of(moment, free[stage]);
            if (BLOCKING && step) free[stage - 1] = times.leaves(stage - 1, free[stage - 1], start);
            free[stage] = times.added_to(start, stage);
            moment = times.after_lag(free[stage], FORWARD ? stage : stage - 1);
        }
        return moment;
    }
};
