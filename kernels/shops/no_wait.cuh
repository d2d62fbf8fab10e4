// The no-wait line. `times` holds [previous][slot] delays between completions, setups included, and
// `releases` each job's earliest end.

struct NoWait {
    Time completion = 0;
    unsigned previous;

    DEVICE explicit NoWait(const Tables& tables) : previous(tables.jobs) {}

    DEVICE Time place(const Tables& tables, unsigned slot) {
        completion += entry(*tables.times, previous * tables.jobs + slot);
        previous = slot;
        return completion = larger(completion, tables.release(slot));
    }
};

template <typename Genome> DEVICE long long price(const Tables& tables, Genome genome) { return job_by_job<NoWait>(tables, genome); }
