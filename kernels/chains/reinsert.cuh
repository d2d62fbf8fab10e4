// The insertion chains of steps/chains/insertion.py. A warp works on one chain, and each lane prices one place.

constexpr bool JOB_SETUPS = SETUPS && !GROUPED;
constexpr Time NEVER = ~Time(0);

// These draws are the same for all chains.
DEVICE int window_start(unsigned key, unsigned step, int jobs, int window) {
    return larger(0, smaller(jobs - window, below(draw(stream_of(key, -1), 2 * step), jobs + 1) - window / 2));
}

DEVICE int taken_place(unsigned key, unsigned step, int window) { return below(draw(stream_of(key, -1), 2 * step + 1), window); }

// Moves the gene at start + taken to a place drawn evenly from those within a random tolerance of the cheapest.
// cost(turn) is this lane's price for place TEAM * turn + lane.
template <typename Cost> DEVICE void place_gene(Chain& chain, int start, int places, int taken, unsigned step, Cost cost) {
    const int turns = (places + TEAM - 1) / TEAM;
    const auto is_place = [&](int turn) { return TEAM * turn + lane() < places; };
    Time cheapest = NEVER;
    for (int turn = 0; turn < turns; ++turn) cheapest = smaller(cheapest, is_place(turn) ? cost(turn) : NEVER);
    const long long limit = least_of_team(cheapest) + tolerance(draw(chain.stream, 2 * step), chain.temperature);
    const auto within = [&](int turn) { return vote(is_place(turn) && (long long)cost(turn) <= limit); };
    int candidates = 0, turn = 0;
    for (int each = 0; each < turns; ++each) candidates += __popc(within(each));
    int skipped = below(draw(chain.stream, 2 * step + 1), candidates);
    while (turn < turns - 1 && skipped >= __popc(within(turn))) skipped -= __popc(within(turn++));
    const int chosen = __ffs(vote(__popc(within(turn) << (TEAM - 1 - lane())) > skipped)) - 1;
    chain.value = from_lane(cost(turn), chosen);
    chain.move(start + taken, start + TEAM * turn + chosen, false);
    if (chain.value < chain.record) chain.keep_record();
}

// Each lane takes the front of the lane before it past its own job, if it has one; the first lane's is given.
// With the machine's running total of work taken out, that is a running maximum.
template <bool FORWARD> DEVICE Time advance_together(Front& front, bool has_job, const Row& setups, const Row& times, Time moment) {
    Time anchor = 0;
#pragma unroll UNROLLED
    for (int step = 0; step < STAGES; ++step) {
        const int stage = FORWARD ? step : STAGES - 1 - step;
        // The sums need no earlier stage. Tied to one, they are not all worked out at once, which would spill.
        if (STAGES > 16 && step % 4 == 0) anchor = moment;
        const bool skips = (SKIPS && !has_job) || times.skips(stage);
        const Time time = skips ? 0 : times.added_to(anchor, stage) - anchor;
        const Time total = running_sum<FORWARD>(JOB_SETUPS ? setups.added_to(time, stage) : time);
        const Time given = turn<FORWARD>() == 0 ? front.free[stage] : 0;
        front.free[stage] = total + running_max<FORWARD>(start_of(skips ? 0 : moment + time, given, total) - total);
        if (!skips) moment = times.after_lag(front.free[stage], FORWARD ? stage : stage - 1);
    }
    return moment;
}

// Consecutive genes, between a fixed head and tail. Lane p has the head before place p and the tail after it.
struct Window {
    const Tables& tables;
    Chain& chain;
    int start, width;
    Front head, tail;
    Time floor = 0;  // the makespan that the releases of the jobs after the window force by themselves

    DEVICE Window(const Tables& tables, Chain& chain, int start, int width, unsigned family)
        : tables(tables), chain(chain), start(start), width(width) {
        approach<true>(head, family);
        approach<false>(tail, family);
    }

    // Runs the jobs from one end of the order up to the window.
    template <bool FORWARD> DEVICE void approach(Front& front, unsigned family) {
        const int units = tables.units, ranks = GROUPED ? units : FORWARD ? start : units - start - width;
        unsigned previous = units;
#pragma unroll 1
        for (int rank = 0; rank < ranks && !(GROUPED && previous == family); ++rank) {
            const unsigned unit = chain.genes[FORWARD ? rank : units - 1 - rank];
            if (SETUPS && FORWARD) front.set_up(tables.setup(previous, unit));
            if (SETUPS && !FORWARD && rank) front.set_up(tables.setup(unit, previous));
            int low = GROUPED ? units + tables.unit_start[unit] : 0, high = GROUPED ? units + tables.unit_start[unit + 1] : 1;
            if (GROUPED && unit == family) (FORWARD ? high : low) = FORWARD ? start : start + width;
#pragma unroll 1
            for (int done = 0; done < high - low; ++done) {
                const unsigned slot = GROUPED ? chain.genes[FORWARD ? low + done : high - 1 - done] - units : unit;
                const Time end = front.advance<FORWARD>(tables.times[slot], FORWARD ? tables.release(slot) : 0);
                if (!FORWARD) floor = larger(floor, end + tables.release(slot));
            }
            previous = unit;
        }
    }

    DEVICE void reinsert(int taken, unsigned step) {
        const int place = lane(), base = GROUPED ? tables.units : 0, none = tables.units;
        // The jobs beside this lane's place, once the taken one is out.
        const auto other = [&](int offset) {
            const int at = start + place + offset + (place + offset >= taken);
            return place < width && at >= 0 && at < chain.length ? chain.genes[at] - base : none;
        };
        const auto setups = [&](bool wanted, int from, int to) { return JOB_SETUPS && wanted && to != none ? tables.setup(from, to) : Row{}; };
        const int job = chain.genes[start + taken] - base, before = other(-1), after = other(0);
        const bool follows = 0 < place && place < width, precedes = place < width - 1;
        advance_together<true>(
            head, follows, setups(follows, other(-2), before), follows ? tables.times[before] : Row{}, follows ? tables.release(before) : 0);
        const Time rest = advance_together<false>(
            tail, precedes, setups(precedes, after, other(1)), precedes ? tables.times[after] : Row{}, 0);

        const Row times = tables.times[job], into = setups(true, before, job), out_of = setups(true, job, after);
        Time moment = tables.release(job), cost = floor;
        if (RELEASES) cost = larger(cost, running_max<false>(precedes ? rest + tables.release(after) : 0));
#pragma unroll UNROLLED
        for (int stage = 0; stage < STAGES; ++stage) {
            Time left = head.free[stage];
            if (!times.skips(stage)) {
                left = times.added_to(start_of(moment, left, JOB_SETUPS ? into.added_to(0, stage) : 0), stage);
                moment = times.after_lag(left, stage);
            }
            cost = larger(cost, (JOB_SETUPS ? out_of.added_to(left, stage) : left) + tail.free[stage]);
        }
        place_gene(chain, start, width, taken, step, [&](int) { return cost; });
    }
};

// Each lane prices the whole order with the family in one place; a thread's words keep its costs.
DEVICE void visit_family(const Tables& tables, Chain& chain, const Plan& plan, unsigned visit) {
    const unsigned move = visit * (plan.window + 1);
    const int family = taken_place(plan.key, move, tables.units);
    int rank = 0;
    while (chain.genes[rank] != family) ++rank;
    for (int turn = 0; TEAM * turn < tables.units; ++turn)
        tables.words[turn] = price(tables, Moved(chain.genes, rank, smaller(TEAM * turn + lane(), tables.units - 1), false));
    place_gene(chain, 0, tables.units, rank, move, [&](int turn) { return tables.words[turn]; });
    const int first = tables.unit_start[family], size = tables.unit_start[family + 1] - first, width = smaller(plan.window, size);
    if (width < 2) return;
    Window window(tables, chain, tables.units + first + window_start(plan.key, move, size, width), width, family);
    for (unsigned step = move + 1; step != move + 1 + width; ++step) window.reinsert(taken_place(plan.key, step, width), step);
}

DEVICE void walk(const Tables& tables, Chain& chain, const Plan& plan, int step, int stop_step) {
    const int stay = larger(plan.window, 4 * tables.jobs / plan.window);
    while (step < stop_step) {
        if constexpr (GROUPED) {
            visit_family(tables, chain, plan, step++);
        } else {
            const int opened = step - step % stay;
            Window window(tables, chain, window_start(plan.key, opened, tables.jobs, plan.window), plan.window, 0);
            for (; step < stop_step && step - opened < stay; ++step) window.reinsert(taken_place(plan.key, step, plan.window), step);
        }
    }
}
