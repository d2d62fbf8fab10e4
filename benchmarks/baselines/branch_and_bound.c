// Depth-first search from both ends with the bound max(front + unplaced work + back), one child at a time.
// It makes the same choices as gpusched's search, and so visits the same nodes.
#include <stdint.h>
#include <string.h>

enum { MOST_JOBS = 512, MOST_STAGES = 64 };

static int jobs, stages, limit, times[2][MOST_JOBS][MOST_STAGES], order[MOST_JOBS];
static int64_t visited, allowed;

// Each end's rows run in its own direction. `rest` is the unplaced work plus the other end.
typedef struct { int free[2][MOST_STAGES], rest[2][MOST_STAGES]; } Node;

static void visit(const Node* node, int open) {
    if (visited == allowed) return;
    ++visited;
    int children[2][MOST_JOBS], count[2] = {0, 0};
    int64_t slack[2] = {0, 0};
    for (int end = 0; end < 2; ++end) {
        for (int at = 0; at < open; ++at) {
            const int* own = times[end][order[at]];
            int moment = 0, bound = 0;
            for (int step = 0; step < stages; ++step) {
                if (moment < node->free[end][step]) moment = node->free[end][step];
                if (bound < moment + node->rest[end][step]) bound = moment + node->rest[end][step];
                moment += own[step];
            }
            if (bound < limit) children[end][count[end]++] = order[at], slack[end] += limit - bound;
        }
        if (!count[end]) return;
    }
    const int end = slack[1] < slack[0];
    for (int child = 0; child < count[end]; ++child) {
        const int job = children[end][child];
        Node next;
        for (int step = 0, moment = 0; step < stages; ++step) {
            const int free = node->free[end][step], mirrored = stages - 1 - step;
            if (moment < free) moment = free;
            next.rest[!end][mirrored] = node->rest[!end][mirrored] + moment - free;
            next.free[!end][mirrored] = node->free[!end][mirrored];
            next.rest[end][step] = node->rest[end][step] - times[end][job][step];
            next.free[end][step] = moment += times[end][job][step];
        }
        int at = 0;
        while (order[at] != job) ++at;
        order[at] = order[open - 1], order[open - 1] = job;
        visit(&next, open - 1);
    }
}

// The number of nodes, up to `most`, that it takes to refute a target which no order beats.
int64_t refute(const int64_t* table, int64_t job_count, int64_t stage_count, int64_t target, int64_t most) {
    jobs = job_count, stages = stage_count, limit = target, visited = 0, allowed = most;
    Node root;
    memset(root.free, 0x3F, sizeof root.free);
    memset(root.rest, 0, sizeof root.rest);
    for (int end = 0; end < 2; ++end)
        for (int job = 0; job < jobs; ++job)
            for (int step = 0, head = 0; step < stages; ++step) {
                const int time = times[end][job][step] = table[job * stages + (end ? stages - 1 - step : step)];
                if (head < root.free[end][step]) root.free[end][step] = head;
                head += time, root.rest[end][step] += time, order[job] = job;
            }
    for (int end = 0; end < 2; ++end)
        for (int step = 0; step < stages; ++step) root.rest[end][step] += root.free[!end][stages - 1 - step];
    visit(&root, jobs);
    return visited;
}
