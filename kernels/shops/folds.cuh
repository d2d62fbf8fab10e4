// Objectives. Each folds completion times into a value; the host names one as FOLD.

// The makespan of a shop whose jobs end in the order in which they were placed.
struct Last {
    Time value = 0;
    DEVICE void add(const Tables&, unsigned, Time completion) { value = completion; }
};

struct Latest {
    Time value = 0;
    DEVICE void add(const Tables&, unsigned, Time completion) { value = larger(value, completion); }
};

struct PlainSum {
    long long value = 0;
    DEVICE void add(const Tables&, unsigned, Time completion) { value += completion; }
};

struct WeightedSum {
    long long value = 0;
    DEVICE void add(const Tables& tables, unsigned slot, Time completion) {
        const long long late = (long long)completion - __ldg(tables.targets + slot);
        value += __ldg(tables.weights + slot) * larger(late, 0LL);
    }
};
