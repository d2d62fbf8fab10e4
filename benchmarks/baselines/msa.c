/* Multi-start annealing of Lin, Ying, Lu and Gupta (2011) for a cell's makespan, in scalar C.
 * A solution is the family order, then the jobs of each family; jobs are numbered family by family. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    int families, stages;
    const int32_t *bounds; /* segment s of a solution is bounds[s] .. bounds[s + 1] */
    const int32_t *times;  /* [job][stage] */
    const int32_t *setups; /* [from][to][stage] */
} Cell;

static inline uint32_t draw(uint64_t *state) {
    *state ^= *state << 13;
    *state ^= *state >> 7;
    *state ^= *state << 17;
    return *state >> 32;
}

static inline int below(uint64_t *state, int count) { return (uint64_t)draw(state) * count >> 32; }

static inline void move(int32_t *row, int source, int target, int swap) {
    int32_t gene = row[source];
    if (swap) {
        row[source] = row[target];
    } else {
        for (int at = source; at < target; at++) row[at] = row[at + 1];
        for (int at = source; at > target; at--) row[at] = row[at - 1];
    }
    row[target] = gene;
}

static inline int32_t makespan(const Cell *cell, const int32_t *solution) {
    const int stages = cell->stages;
    int32_t free_at[stages];
    memset(free_at, 0, sizeof free_at);
    for (int position = 0; position < cell->families; position++) {
        int family = solution[position];
        if (position > 0) {
            const int32_t *setup = cell->setups + (solution[position - 1] * cell->families + family) * stages;
            for (int stage = 0; stage < stages; stage++) free_at[stage] += setup[stage];
        }
        for (int at = cell->bounds[family + 1]; at < cell->bounds[family + 2]; at++) {
            const int32_t *time = cell->times + solution[at] * stages;
            int32_t end = 0;
            for (int stage = 0; stage < stages; stage++)
                free_at[stage] = end = (end > free_at[stage] ? end : free_at[stage]) + time[stage];
        }
    }
    return free_at[stages - 1];
}

/* Writes the best solution and the number of evaluations, and returns the best makespan. */
int64_t msa(int64_t families, int64_t stages, const int32_t *bounds, const int32_t *times,
            const int32_t *setups, int64_t lower_bound, int64_t seed, int32_t *best, int64_t *evaluations) {
    enum { CHAINS = 8 };
    const Cell cell = {families, stages, bounds, times, setups};
    const int length = bounds[families + 1], steps = length * 1000 / CHAINS;
    const size_t bytes = length * sizeof(int32_t);
    uint64_t random = (seed + 1) * 0x9E3779B97F4A7C15u;
    int32_t chains[CHAINS][length], values[CHAINS], record = INT32_MAX;

    int movable[families + 1], movables = 0;
    for (int segment = 0; segment <= families; segment++)
        if (bounds[segment + 1] - bounds[segment] > 1) movable[movables++] = segment;

    for (int chain = 0; chain < CHAINS; chain++) {
        for (int segment = 0; segment <= families; segment++)
            for (int at = bounds[segment]; at < bounds[segment + 1]; at++) {
                chains[chain][at] = segment ? at - families : at;
                move(chains[chain], at, at - below(&random, at - bounds[segment] + 1), 1);
            }
        values[chain] = makespan(&cell, chains[chain]);
        if (values[chain] < record) record = values[chain], memcpy(best, chains[chain], bytes);
    }

    int64_t priced = CHAINS;
    for (double temperature = 1000; temperature >= 10 && movables; temperature *= 0.9)
        for (int step = 0; step < steps && record > lower_bound; step++, priced += CHAINS)
            for (int chain = 0; chain < CHAINS; chain++) {
                int segment = movable[below(&random, movables)], size = bounds[segment + 1] - bounds[segment];
                int source = below(&random, size), target = below(&random, size - 1), swap = draw(&random) & 1;
                target += target >= source;
                int32_t *genes = chains[chain] + bounds[segment];
                move(genes, source, target, swap);
                int32_t value = makespan(&cell, chains[chain]);
                double change = value - values[chain];
                if (change > 0 &&
                    draw(&random) * 0x1p-32 * (temperature * temperature + change * change) >= temperature) {
                    move(genes, target, source, swap);
                    continue;
                }
                values[chain] = value;
                if (value < record) {
                    record = value;
                    memcpy(best, chains[chain], bytes);
                    for (int other = 0; other < CHAINS; other++)
                        memcpy(chains[other], best, bytes), values[other] = value;
                }
            }
    *evaluations = priced;
    return record;
}
