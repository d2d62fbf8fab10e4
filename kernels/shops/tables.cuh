// A shop's numbers. A row of times is packed into the narrowest Entry that holds them, because threads read
// different rows and so the bytes fetched, not the arithmetic, would set the pace.

constexpr int ENTRIES_PER_WORD = sizeof(Entry) < 4 ? 4 / sizeof(Entry) : 1;
constexpr int ROW_ENTRIES = ROW_WORDS * 4 / sizeof(Entry);

struct alignas(ROW_WORDS < 4 ? 4 * ROW_WORDS : 16) Row {
    unsigned words[ROW_WORDS];

    // A dot product with a unit vector unpacks and adds in one instruction.
    DEVICE Time added_to(Time moment, int stage) const {
        if constexpr (sizeof(Entry) == 8) {
            return moment + (words[2 * stage] | (unsigned long long)words[2 * stage + 1] << 32);
        } else {
            const unsigned word = words[stage / ENTRIES_PER_WORD], place = stage % ENTRIES_PER_WORD;
            if constexpr (sizeof(Entry) == 4) return moment + word;
            else if constexpr (sizeof(Time) == 8) return moment + Entry(word >> 8 * sizeof(Entry) * place);
            else if constexpr (sizeof(Entry) == 2) return __dp2a_lo(word, 1u << 8 * place, moment);
            else return __dp4a(word, 1u << 8 * place, moment);
        }
    }

    // With SKIPS, the largest Entry marks a stage that the job passes by.
    DEVICE bool skips(int stage) const { return SKIPS && added_to(0, stage) == Entry(-1); }

    // With lags, those between the stages follow the times, from LAG_COLUMN on.
    DEVICE Time after_lag(Time end, int stage) const {
        return LAG_COLUMN && 0 <= stage && stage < STAGES - 1 ? added_to(end, LAG_COLUMN + stage) : end;
    }

    // When the job leaves the stage, given its start on the next. HOLDS lists the stages that have no buffer.
    DEVICE Time leaves(int stage, Time end, Time next_start) const {
        constexpr bool holds[] = {HOLDS};
        return BLOCKING && holds[stage] ? next_start - after_lag(0, stage) : end;
    }
};

struct Tables {
    const Row* times;   // [slot]
    const Row* setups;  // [from unit][to unit]; the last `from` is an empty machine
    const Time* releases;
    const long long* targets;
    const long long* weights;
    const int* unit_start;
    int units, jobs;
    Strided<Time> words;

    DEVICE Time release(unsigned slot) const { return RELEASES ? __ldg(releases + slot) : 0; }
    DEVICE const Row& setup(unsigned from, unsigned to) const { return setups[from * units + to]; }
};

DEVICE Time entry(const Row& row, unsigned at) { return reinterpret_cast<const Entry*>(&row)[at]; }

struct Rows { const Row *times, *setups; };

// `table` holds the rows of times and, from `setup_row` on, of setups. Its first `shared_quads` go to shared memory.
DEVICE Rows load_rows(const unsigned* table, int setup_row, int shared_quads) {
    if (SHARED_TIMES) {
        for (int at = threadIdx.x; at < shared_quads; at += blockDim.x)
            shared_memory[at] = reinterpret_cast<const Quad*>(table)[at];
        __syncthreads();
    }
    const Row* near = reinterpret_cast<const Row*>(shared_memory);
    const Row* far = reinterpret_cast<const Row*>(table);
    return {SHARED_TIMES ? near : far, (SHARED_SETUPS ? near : far) + setup_row};
}
