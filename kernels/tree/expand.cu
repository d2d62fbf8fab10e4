// One thread prices all the children of one node, whose gaps stay in registers. The nodes of a level have equally
// many children, so a warp stays together, and neighbours are kin, so they mostly read the same rows of times.

// A job's short release, and then its short time at each step; its setups, two to a word.
struct alignas(16) ShortTimes { int at[(STAGES + 4) / 4 * 4]; };
struct alignas(16) ShortSetups { unsigned pairs[(STAGES + 7) / 8 * 4]; };

struct Price { int idle, rise; };

// One end of one node.
struct End {
    int gaps[STAGES], slacks[STAGES];
    const ShortTimes* times;
    const ShortSetups* setups;
    const unsigned* shares;  // in the high halves

    // The weighted idle time that the job causes, and how far it raises the peak.
    DEVICE Price price(int job) const {
        const ShortTimes row = times[job];
        const ShortSetups changes = SETUPS ? setups[job] : ShortSetups{};
        int idle = 0, rise = 0;
        unsigned weighted = 0;
#pragma unroll UNROLLED
        for (int step = 0; step < STAGES; ++step) {
            // The transition, with all times counted from the moment at which this machine came free.
            idle = start_of(idle + row.at[step] - gaps[step], 0, int(changes.pairs[step / 2] >> 16 * (step % 2) & FULL));
            weighted += __umulhi(idle, __ldg(shares + step));
            if (!SUMMED) rise = larger(rise, idle - slacks[step]);
        }
        return {int(weighted), SUMMED ? idle + row.at[STAGES] : rise};
    }
};

struct OpenJobs {
    Strided<const unsigned> marks;
    int word = -1;
    unsigned bits = 0;

    DEVICE int next() {
        while (!bits) bits = ~marks[PLACED + ++word];
        const int job = 32 * word + __ffs(bits) - 1;
        bits &= bits - 1;
        return job;
    }
};

// `listed` counts on beyond `capacity`, so the host learns that it must try again with a lower threshold.
extern "C" __global__ void __launch_bounds__(BLOCK, 1) expand(
    int first, int stop, int level, int stride, int ends, long long limit, long long threshold, long long* candidates,
    long long capacity, unsigned long long* listed, int width, const Time* rows, const unsigned* marks,
    const long long* sums, int slots, int job_bits, int up, int down, float unit, const int* short_times,
    const unsigned* short_setups, const long long* weights, const unsigned* shares, const float* terms,
    const float* prices) {
    // Non-negative ticks as a short time, rounded up, and capped above any idle time.
    const auto shorten = [&](Time ticks) { return int(smaller<Time>((ticks + (Time(1) << down) - 1) >> down, FULL >> up)) << up; };
    const int open = slots - 1 - level;
    const float idle_factor = __fmul_rn(terms[3 * level], unit), peak_factor = terms[3 * level + 1];
    for (long long index = (long long)first + thread_in_grid(); index < stop; index += threads_in_grid()) {
        const long long node = index * stride, value = column(sums, node, width)[VALUE];
        if (value >= limit) continue;
        const auto row = column(rows, node, width);
        const auto marked = column(marks, node, width);
        const Time peak = SUMMED ? row[STAGES - 1] : Time(value);
        const int allowance = SUMMED ? FULL : shorten(Time(limit) - peak);

        End side;
        const auto face = [&](int end) {
            Time before = 0;
#pragma unroll UNROLLED
            for (int step = 0; step < STAGES; ++step) {
                const int stage = end == FRONT ? step : STAGES - 1 - step;
                const Time free = row[end * STAGES + stage];
                side.gaps[step] = shorten(free - before);
                if (!SUMMED) side.slacks[step] = shorten(peak - row[BOUND_ROWS + stage]);
                before = free;
            }
            side.times = reinterpret_cast<const ShortTimes*>(short_times) + end * slots;
            side.setups = reinterpret_cast<const ShortSetups*>(short_setups) + (SETUPS ? (end * slots + marked[LAST + end]) * slots : 0);
            side.shares = shares + (2LL * level + end) * STAGES;
        };

        int end = SUMMED ? FRONT : ends;
        if (end == EITHER) {  // the back, if it leaves fewer children than the front, or as many with higher bounds
            unsigned fewer = 0, higher = 0;
#pragma unroll 1
            for (end = FRONT; end <= BACK; ++end) {
                face(end);
                OpenJobs jobs{marked};
                fewer = -fewer, higher = -higher;
#pragma unroll 1
                for (int left = open; left > 0; --left) {
                    const int rise = side.price(jobs.next()).rise;
                    fewer -= rise < allowance, higher += smaller(rise, allowance);
                }
            }
            end = short(fewer) > 0 || (short(fewer) == 0 && int(higher) > 0) ? BACK : FRONT;
        }

        face(end);
        float base = __int_as_float(marked[BASE]);
        if (SETUPS) base = add_scaled(base, float(column(sums, node, width)[TOLLS + end]), unit);
        const float* job_prices = prices + end * slots;
        const unsigned family = unsigned(2 * node + end) << job_bits;
        OpenJobs jobs{marked};
#pragma unroll 1
        for (int left = open; left > 0; --left) {
            const int job = jobs.next();
            const Price child = side.price(job);
            const float factor = SUMMED ? __fmul_rn(peak_factor, float(__ldg(weights + job))) : peak_factor;
            float guide = add_scaled(base, float(child.idle), idle_factor);
            guide = add_scaled(guide, add_scaled(float(peak), float(child.rise), unit), factor);
            guide = __fadd_rn(guide, __ldg(job_prices + job));
            const long long candidate = (unsigned long long)__float_as_int(guide) << 32 | (family | job);
            if (child.rise < allowance && candidate <= threshold) {
                const long long place = atomicAdd(listed, 1ULL);
                if (place < capacity) candidates[place] = candidate;
            }
        }
    }
}
