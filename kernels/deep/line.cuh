// Lines of single machines, as in deep.py and single_line.py, and an objective as the hinges of hinges.py.
// Each detail is a term of the one transition, and the compiler drops those that the shop lacks.

constexpr int COLUMNS = 1 + STAGES * (1 + LAGS), WORDS = STAGES * (1 + SETUPS);

// When each machine is free and then, with setups, its family.
struct State {
    Time words[WORDS];

    DEVICE explicit State(const Time* stored) { load(stored); }

    DEVICE void load(const Time* stored) {
#pragma unroll UNROLLED_WORDS
        for (int word = 0; word < WORDS; ++word) words[word] = stored[word];
    }

    DEVICE void store(Time* stored) const {
#pragma unroll UNROLLED_WORDS
        for (int word = 0; word < WORDS; ++word) stored[word] = words[word];
    }
};

struct Job {
    const Time* row;
    int family;

    DEVICE Time release() const { return row[0]; }
    DEVICE Time time(int stage) const { return row[1 + stage]; }
    DEVICE Time lag(int stage) const { return LAGS ? row[1 + STAGES + stage] : 0; }
    DEVICE bool separates() const { return LINES && release() < 0; }  // it is no job, and the next line begins
    DEVICE bool visits(int stage) const { return !SKIPS || time(stage) >= 0; }
};

struct Outcome { Time completion, setups; };

struct Line {
    const Time* rows;
    const Time* family;
    const Time* setups;
    const int* holding;
    const Time* first_state;
    int families;

    DEVICE Job job(int slot) const { return {rows + (long long)slot * COLUMNS, SETUPS ? int(family[slot]) : 0}; }
    DEVICE bool holds(int stage) const { return NO_WAIT || (HOLDS && holding[stage]); }

    DEVICE Time setup(const Time* state, const Job& job, int stage) const {
        if constexpr (SETUPS) return setups[(int(state[STAGES + stage]) * families + job.family) * STAGES + stage];
        return 0;
    }

    DEVICE Outcome run(int slot, State& state) const {
        const Job own = job(slot);
        if (own.separates()) {
            state.load(first_state);
            return {0, 0};
        }
        Time moment = own.release(), changes = 0;
#pragma unroll UNROLLED
        for (int stage = 0; stage < STAGES; ++stage) {
            const Time change = setup(state.words, own, stage), lag = own.lag(stage);
            const Time end = start_of(moment, state.words[stage], change) + own.time(stage);
            if (!own.visits(stage)) continue;
            state.words[stage] = end, moment = end + lag, changes += change;
            if constexpr (SETUPS) state.words[STAGES + stage] = own.family;
        }
        // A job leaves a machine that it holds when it can go on. Without waiting, it also ends only then.
        Time onward = moment;
#pragma unroll UNROLLED
        for (int stage = HOLDS * STAGES - 1; stage >= 0; --stage) {
            const Time end = state.words[stage], left = onward - own.lag(stage);
            if (!own.visits(stage)) continue;
            if (holds(stage)) state.words[stage] = left;
            onward = (NO_WAIT ? left : end) - own.time(stage);
        }
        return {moment, changes};
    }
};

// Products are rounded before they are added, as on the CPU, so that a chain takes the same path on both.
DEVICE float add_scaled(float total, float value, float factor) { return total + __fmul_rn(value, factor); }

struct Hinges {
    const long long* targets;
    const long long* weights;
    const long long* caps;
    long long per_setup;
    int slots;

    DEVICE long long excess(int term, int job, long long completion) const {
        return smaller(caps[term], larger(0LL, completion - targets[term * slots + job]));
    }

    DEVICE long long cost_at(int job, long long completion) const {
        long long cost = 0;
        for (int term = 0; term < TERMS; ++term) cost += weights[term * slots + job] * excess(term, job, completion);
        return cost;
    }

    // Less the cost of ending at 0.
    DEVICE float add_cost(float total, int job, Time completion) const {
        for (int term = 0; term < TERMS; ++term)
            total = add_scaled(total, Time(excess(term, job, completion) - excess(term, job, 0)), weights[term * slots + job]);
        return total;
    }

    DEVICE float stake_at(int job, long long completion, double softness) const {
        double stake = 0;
        for (int term = 0; term < TERMS; ++term) {
            const double late = (completion - targets[term * slots + job]) / softness, weight = weights[term * slots + job];
            if (caps[term] != 1) stake += __dmul_rn(weight, smaller(1.0, larger(0.0, 0.5 + 0.5 * late)));
            else if (-COUNT_REACH < late && late < COUNT_REACH) stake += weight / (2 * COUNT_REACH * softness);
        }
        return stake;
    }
};
