// The permutation flow shop and the manufacturing cell.

struct Flow {
    Front front;

    DEVICE explicit Flow(const Tables&) {}

    DEVICE void change(const Tables& tables, unsigned from, unsigned to) {
        const Row setups = tables.setup(from, to);
#pragma unroll
        for (int stage = 0; stage < STAGES; ++stage) front.free[stage] = setups.added_to(front.free[stage], stage);
    }

    DEVICE Time place(const Tables& tables, unsigned slot) {
        const Row times = tables.times[slot];
        return front.advance(times, tables.release(slot));
    }
};

DEVICE long long price(const Tables& tables, Genome genome) { return job_by_job<Flow>(tables, genome); }
