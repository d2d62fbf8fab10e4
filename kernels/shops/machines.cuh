// Parallel machines, with or without waiting. MACHINES lists how many each stage has.

template <int STAGE, int... COUNTS> struct Stages {
    DEVICE Time straight_start(const Row&, Time start, Time) const { return start; }
    DEVICE Time start_for(Time arrival) const { return arrival; }
    DEVICE Time run(const Row&, Time moment) { return moment; }
};

template <int STAGE, int COUNT, int... LATER> struct Stages<STAGE, COUNT, LATER...> {
    Time free[COUNT] = {};  // ascending
    Stages<STAGE + 1, LATER...> later;

    // The earliest start from which the job never waits; it gets here `offset` after its start.
    DEVICE Time straight_start(const Row& times, Time start, Time offset) const {
        const Time next_offset = times.after_lag(times.added_to(offset, STAGE), STAGE);
        return later.straight_start(times, start_for(start + offset) - offset, next_offset);
    }

    DEVICE Time start_for(Time arrival) const { return start_of(arrival, free[0]); }

    DEVICE Time run(const Row& times, Time arrival) {
        const Time start = start_for(arrival), end = times.added_to(start, STAGE), onward = times.after_lag(end, STAGE);
        // Drop the last machine that is free by the start, and sort the new end in.
        Time carried = times.leaves(STAGE, end, later.start_for(onward));
#pragma unroll
        for (int machine = 0; machine + 1 < COUNT; ++machine) {
            const Time kept = free[machine + 1] <= start ? free[machine] : free[machine + 1];
            free[machine] = smaller(kept, carried);
            carried = larger(kept, carried);
        }
        free[COUNT - 1] = carried;
        return later.run(times, onward);
    }
};

struct Machines {
    Stages<0, MACHINES> stages;

    DEVICE explicit Machines(const Tables&) {}

    DEVICE Time place(const Tables& tables, unsigned slot) {
        const Row times = tables.times[slot];
        const Time release = tables.release(slot);
        return stages.run(times, NO_WAIT ? stages.straight_start(times, release, 0) : release);
    }
};

template <typename Genome> DEVICE long long price(const Tables& tables, Genome genome) { return job_by_job<Machines>(tables, genome); }
