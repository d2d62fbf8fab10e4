// Times by machine: a job takes the machine on which it ends soonest, then the one free last, then the first.
// A row has a time for each machine, and where it cannot take the job, one longer than any schedule.

struct Route { Time start, completion, work; };  // from one stage on; the work includes the lags

// Whether one pair is less than another. As one wide number, that takes two instructions.
DEVICE bool precedes(Time high, Time low, Time other_high, Time other_low) {
    using Wide = unsigned long long;
    if (sizeof(Time) == 4) return (Wide(high) << 32 | low) < (Wide(other_high) << 32 | other_low);
    return high < other_high || (high == other_high && low < other_low);
}

template <int STAGE, int COLUMN, int... COUNTS> struct Stages {
    template <bool TAKES> DEVICE Route run(const Row&, Time arrival) { return {arrival, arrival, 0}; }
};

template <int STAGE, int COLUMN, int COUNT, int... LATER> struct Stages<STAGE, COLUMN, COUNT, LATER...> {
    Time free[COUNT] = {};
    Stages<STAGE + 1, COLUMN + COUNT, LATER...> later;

    template <bool TAKES> DEVICE Route run(const Row& times, Time arrival) {
        Time end = times.added_to(start_of(arrival, free[0]), COLUMN), ready = free[0];
        bool is_better[COUNT] = {true};  // than all before it
#pragma unroll
        for (int machine = 1; machine < COUNT; ++machine) {
            const Time own = times.added_to(start_of(arrival, free[machine]), COLUMN + machine);
            is_better[machine] = precedes(own, ready, end, free[machine]);
            if (is_better[machine]) end = own, ready = free[machine];
        }
        const Time start = start_of(arrival, ready), onward = times.after_lag(end, STAGE);
        const Route rest = later.template run<TAKES>(times, onward);
        bool is_open = TAKES;
#pragma unroll
        for (int machine = COUNT - 1; machine >= 0; --machine) {
            if (is_open & is_better[machine]) free[machine] = times.leaves(STAGE, end, rest.start);
            is_open &= !is_better[machine];
        }
        return {start, rest.completion, onward - start + rest.work};
    }
};

struct Machines {
    Stages<0, 0, MACHINES> stages;

    DEVICE explicit Machines(const Tables&) {}

    DEVICE Time place(const Tables& tables, unsigned slot) {
        const Row times = tables.times[slot];
        Time begin = tables.release(slot);
        for (bool waits = NO_WAIT; waits;) {  // put off, a job may take other machines, and wait for those
            const Route route = stages.run<false>(times, begin);
            waits = route.completion - route.work != begin;
            begin = route.completion - route.work;
        }
        return stages.run<true>(times, begin).completion;
    }
};

template <typename Genome> DEVICE long long price(const Tables& tables, Genome genome) { return job_by_job<Machines>(tables, genome); }
