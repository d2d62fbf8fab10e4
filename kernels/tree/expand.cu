// One thread prices all the children of one node, whose gaps stay in registers. The nodes of a level have equally
// many children, so a warp stays together, and neighbours are kin, so they mostly read the same rows of times.

// A job's short setups, two to a word.
struct alignas(16) ShortSetups { unsigned pairs[(STAGES + 7) / 8 * 4]; };

struct Price { int idle, rise; };

// One end of one node.
struct End {
    int gaps[STAGES], slacks[STAGES];
    const ShortSetups* setups;
    const unsigned* shares;  // in the high halves

    // The weighted idle time that the job causes, and how far it raises the peak.
    DEVICE Price price(const Job& row, unsigned job) const {
        const ShortSetups changes = SETUPS ? setups[job] : ShortSetups{};
        int late = row.times[0], in_line = late, rise = 0;
        unsigned weighted = 0;
#pragma unroll UNROLLED
        for (int step = 0; step < STAGES; ++step) {
            const int time = row.times[step + 1];
            if (SKIPS) {  // the guide has the job wait even for the machines that it skips
                weighted += __umulhi(start_of(in_line - gaps[step], 0), __ldg(shares + step));
                in_line = start_of(in_line, gaps[step]) + larger(time, 0);
                if (time < 0) continue;
            }
            // The transition, with all times counted from the moment at which this machine came free.
            const int idle = start_of(late - gaps[step], 0, int(changes.pairs[step / 2] >> 16 * (step % 2) & FULL));
            late = idle + time + (SKIPS ? gaps[step] : 0);
            if (!SKIPS) weighted += __umulhi(idle, __ldg(shares + step));
            if (!SUMMED) rise = larger(rise, idle - slacks[step]);
        }
        return {int(weighted), SUMMED ? late : rise};
    }
};

struct OpenJobs {
    const unsigned* word;  // the one before the next
    unsigned pitch, first = -32, bits = 0;

    DEVICE unsigned next() {
        while (!bits) bits = ~*(word += pitch), first += 32;
        const unsigned bit = 31 - __clz(bits);
        bits ^= 1u << bit;
        return first + bit;
    }
};

// `listed` counts on beyond `capacity`, so the host learns that it must try again with a lower threshold.
extern "C" __global__ void __launch_bounds__(BLOCK, 1) expand(
    int first, int stop, int level, int stride, int ends, long long limit, long long threshold, long long* candidates,
    unsigned capacity, unsigned* listed, int width, const Time* rows, const unsigned* marks,
    const long long* sums, int slots, int job_bits, int up, int down, float unit, const int* job_rows,
    const unsigned* short_setups, const unsigned* shares, const float* terms) {
    // Non-negative ticks as a short time, rounded up, and capped above any idle time.
    const auto shorten = [&](Time ticks) { return int(smaller<Time>((ticks + (Time(1) << down) - 1) >> down, FULL >> up)) << up; };
    const int open = slots - 1 - level;
    const float idle_factor = __fmul_rn(terms[3 * level], unit);
    const Job* rows_of_jobs = reinterpret_cast<const Job*>(job_rows);
#pragma unroll 1
    for (long long index = (long long)first + thread_in_grid(); index < stop; index += threads_in_grid()) {
        const long long node = index * stride, value = column(sums, node, width)[VALUE];
        if (value >= limit) continue;
        const auto row = column(rows, node, width);
        const auto marked = column(marks, node, width);
        const Time peak = !SUMMED ? Time(value) : SKIPS ? 0 : row[STAGES - 1];
        const int allowance = SUMMED ? FULL : shorten(Time(limit) - peak);

        End side;
        const auto face = [&](int end) {
            Time before = 0;
#pragma unroll UNROLLED
            for (int step = 0; step < STAGES; ++step) {
                const int stage = end == FRONT ? step : STAGES - 1 - step;
                const Time free = row[end * STAGES + stage];
                side.gaps[step] = shorten(free - before);
                if (!SUMMED) side.slacks[step] = shorten(peak - row[BOUND_ROWS + stage] + (SKIPS ? (Time(1) << down) - 1 : 0));
                if (!SKIPS) before = free;
            }
            side.setups = reinterpret_cast<const ShortSetups*>(short_setups) + (SETUPS ? (end * slots + marked[LAST + end]) * slots : 0);
            side.shares = shares + (2LL * level + end) * STAGES;
        };

        int end = SUMMED ? FRONT : ends;
        if (end == EITHER) {  // the back, if it leaves fewer children than the front, or as many with higher bounds
            unsigned fewer = 0, higher = 0;
#pragma unroll 1
            for (end = FRONT; end <= BACK; ++end) {
                face(end);
                OpenJobs jobs{&marked[PLACED - 1], marked.pitch};
                fewer = -fewer, higher = -higher;
#pragma unroll 1
                for (int left = open; left > 0; --left) {
                    const unsigned job = jobs.next();
                    const int rise = side.price(Job(rows_of_jobs[2 * job + end]), job).rise;
                    fewer -= rise < allowance, higher += smaller(rise, allowance);
                }
            }
            end = short(fewer) > 0 || (short(fewer) == 0 && int(higher) > 0) ? BACK : FRONT;
        }

        face(end);
        float base = __int_as_float(marked[BASE]);
        if (SETUPS) base = add_scaled(base, float(column(sums, node, width)[TOLLS + end]), unit);
        const unsigned family = unsigned(2 * node + end) << job_bits;
        OpenJobs jobs{&marked[PLACED - 1], marked.pitch};
#pragma unroll 1
        for (int left = open; left > 0; --left) {
            const unsigned job = jobs.next();
            const Job own = rows_of_jobs[2 * job + end];
            const Price child = side.price(own, job);
            float guide = add_scaled(base, float(child.idle), idle_factor);
            guide = add_scaled(guide, add_scaled(float(peak), float(child.rise), unit), own.peak_factor);
            guide = __fadd_rn(guide, own.price);
            const long long candidate = (unsigned long long)__float_as_int(guide) << 32 | (family | job);
            if (child.rise < allowance && candidate <= threshold) {
                const unsigned place = atomicAdd(listed, 1u);
                if (place < capacity) candidates[place] = candidate;
            }
        }
    }
}
