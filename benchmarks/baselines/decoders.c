/* Scalar decoders as one would write them by hand: 32-bit, one order at a time, no input checks. */
#include <stdint.h>
#include <string.h>

#define MOST 4096
#define ORDER(row) (orders + (row) * jobs)

static inline int32_t max(int32_t a, int32_t b) { return a > b ? a : b; }

void flow(const int32_t *times, int64_t jobs, int64_t stages, const int64_t *orders, int64_t count,
          int64_t *values, int64_t flowtime) {
    int32_t front[MOST];
    for (int64_t row = 0; row < count; row++) {
        int64_t total = 0;
        memset(front, 0, stages * sizeof *front);
        for (int64_t at = 0; at < jobs; at++) {
            const int32_t *time = times + ORDER(row)[at] * stages;
            int32_t moment = 0;
            for (int64_t k = 0; k < stages; k++) front[k] = moment = max(moment, front[k]) + time[k];
            total += moment;
        }
        values[row] = flowtime ? total : front[stages - 1];
    }
}

/* setups is [from][to][stage]. */
void cell(const int32_t *times, int64_t jobs, int64_t stages, const int64_t *orders, int64_t count,
          int64_t *values, const int32_t *family, int64_t families, const int32_t *setups) {
    int32_t front[MOST];
    for (int64_t row = 0; row < count; row++) {
        int32_t previous = family[ORDER(row)[0]];
        memset(front, 0, stages * sizeof *front);
        for (int64_t at = 0; at < jobs; at++) {
            int64_t job = ORDER(row)[at];
            if (family[job] != previous) {
                const int32_t *setup = setups + (previous * families + family[job]) * stages;
                for (int64_t k = 0; k < stages; k++) front[k] += setup[k];
                previous = family[job];
            }
            int32_t moment = 0;
            for (int64_t k = 0; k < stages; k++) front[k] = moment = max(moment, front[k]) + times[job * stages + k];
        }
        values[row] = front[stages - 1];
    }
}

void no_wait(const int32_t *times, int64_t jobs, int64_t stages, const int64_t *orders, int64_t count,
             int64_t *values) {
    int32_t front[MOST];
    for (int64_t row = 0; row < count; row++) {
        memset(front, 0, stages * sizeof *front);
        for (int64_t at = 0; at < jobs; at++) {
            const int32_t *time = times + ORDER(row)[at] * stages;
            int32_t moment = 0, offset = 0;
            for (int64_t k = 0; k < stages; offset += time[k++]) moment = max(moment, front[k] - offset);
            for (int64_t k = 0; k < stages; k++) front[k] = moment += time[k];
        }
        values[row] = front[stages - 1];
    }
}

/* The same line through a table of delays[from][to], whose last row is for the first job. */
void no_wait_delays(const int32_t *delays, int64_t jobs, int64_t stages, const int64_t *orders, int64_t count,
                    int64_t *values) {
    for (int64_t row = 0; row < count; row++) {
        int64_t total = 0, previous = jobs;
        for (int64_t at = 0; at < jobs; previous = ORDER(row)[at++]) total += delays[previous * jobs + ORDER(row)[at]];
        values[row] = total;
    }
}

static inline int32_t earliest(const int32_t *free, int64_t machines) {
    int32_t least = free[0];
    for (int64_t i = 1; i < machines; i++) least = free[i] < least ? free[i] : least;
    return least;
}

/* Each job takes the machine that starts it soonest, and among those the one that idles least. */
void machines(const int32_t *times, int64_t jobs, int64_t stages, const int64_t *orders, int64_t count,
              int64_t *values, int64_t width, int64_t without_waiting) {
    int32_t state[MOST];
    for (int64_t row = 0; row < count; row++) {
        int32_t makespan = 0;
        memset(state, 0, stages * width * sizeof *state);
        for (int64_t at = 0; at < jobs; at++) {
            const int32_t *time = times + ORDER(row)[at] * stages;
            int32_t moment = 0, offset = 0;
            for (int64_t k = 0; without_waiting && k < stages; offset += time[k++])
                moment = max(moment, earliest(state + k * width, width) - offset);
            for (int64_t k = 0; k < stages; k++) {
                int32_t *free = state + k * width, start = max(moment, earliest(free, width));
                uint32_t least_idle = UINT32_MAX;
                int64_t chosen = 0;
                for (int64_t i = 0; i < width; i++) {
                    uint32_t idle = start - free[i]; /* wraps for a machine that is still busy */
                    chosen = idle < least_idle ? i : chosen;
                    least_idle = idle < least_idle ? idle : least_idle;
                }
                free[chosen] = moment = start + time[k];
            }
            makespan = max(makespan, moment);
        }
        values[row] = makespan;
    }
}

void lines(const int32_t *times, int64_t jobs, int64_t stages, const int64_t *orders, int64_t count,
           int64_t *values, int64_t width) {
    int32_t state[MOST];
    for (int64_t row = 0; row < count; row++) {
        int32_t makespan = 0;
        memset(state, 0, stages * width * sizeof *state);
        for (int64_t at = 0; at < jobs; at++) {
            const int32_t *time = times + ORDER(row)[at] * stages;
            int32_t soonest = INT32_MAX, *front = state, moment;
            for (int64_t line = 0; line < width; line++) {
                moment = 0;
                for (int64_t k = 0; k < stages; k++) moment = max(moment, state[line * stages + k]) + time[k];
                if (moment < soonest) soonest = moment, front = state + line * stages;
            }
            moment = 0;
            for (int64_t k = 0; k < stages; k++) front[k] = moment = max(moment, front[k]) + time[k];
            makespan = max(makespan, moment);
        }
        values[row] = makespan;
    }
}

/* A cell with one family order and a job order for each stage. A row holds the families, then each stage's
   jobs family by family; an entry is counted from the start of its part. setups is [from][to][stage]. */
void passing(const int32_t *times, int64_t jobs, int64_t stages, const int32_t *rows, int64_t count,
             int64_t *values, const int32_t *first_job, int64_t families, const int32_t *setups,
             const int32_t *release) {
    int32_t arrival[MOST];
    for (int64_t row = 0; row < count; row++) {
        const int32_t *order = rows + row * (families + stages * jobs);
        int32_t free = 0;
        memcpy(arrival, release, jobs * sizeof *arrival);
        for (int64_t k = 0; k < stages; k++) {
            const int32_t *queue = order + families + k * jobs;
            free = 0;
            for (int64_t rank = 0; rank < families; rank++) {
                int32_t family = order[rank];
                if (rank) free += setups[(order[rank - 1] * families + family) * stages + k];
                for (int32_t at = first_job[family]; at < first_job[family + 1]; at++)
                    arrival[queue[at]] = free = max(free, arrival[queue[at]]) + times[queue[at] * stages + k];
            }
        }
        values[row] = free;
    }
}
