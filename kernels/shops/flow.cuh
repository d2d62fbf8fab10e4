// The permutation flow shop and the manufacturing cell.

struct Flow {
    Front front;

    DEVICE explicit Flow(const Tables&) {}

    DEVICE void change(const Tables& tables, unsigned from, unsigned to) { front.set_up(tables.setup(from, to)); }

    DEVICE Time place(const Tables& tables, unsigned slot) {
        return front.advance<true>(tables.times[slot], tables.release(slot));
    }
};

template <typename Genome> DEVICE long long price(const Tables& tables, Genome genome) { return job_by_job<Flow>(tables, genome); }
