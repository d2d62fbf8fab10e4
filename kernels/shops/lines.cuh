// Parallel lines: each job takes the first line on which it ends soonest.

struct Lines {
    Front fronts[LINES];

    DEVICE explicit Lines(const Tables&) {}

    DEVICE Time place(const Tables& tables, unsigned slot) {
        const Row times = tables.times[slot];
        const Time release = tables.release(slot);
        Time soonest = fronts[0].end_of(times, release);
        int chosen = 0;
#pragma unroll
        for (int line = 1; line < LINES; ++line) {
            const Time end = fronts[line].end_of(times, release);
            if (end < soonest) soonest = end, chosen = line;
        }
        // Selecting, rather than indexing by `chosen`, keeps the fronts in registers and the warp together.
        Front front;
#pragma unroll
        for (int stage = 0; stage < STAGES; ++stage) {
            front.free[stage] = fronts[0].free[stage];
#pragma unroll
            for (int line = 1; line < LINES; ++line) front.free[stage] = line == chosen ? fronts[line].free[stage] : front.free[stage];
        }
        front.advance<true>(times, release);
#pragma unroll
        for (int stage = 0; stage < STAGES; ++stage) {
#pragma unroll
            for (int line = 0; line < LINES; ++line)
                fronts[line].free[stage] = line == chosen ? front.free[stage] : fronts[line].free[stage];
        }
        return soonest;
    }
};

template <typename Genome> DEVICE long long price(const Tables& tables, Genome genome) { return job_by_job<Lines>(tables, genome); }
