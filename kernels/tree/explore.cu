// A warp walks one stack depth first, with a child in each lane. A step is one node. Stacks share nothing during a
// launch, and each makes the CPU's choices, so both backends leave the same stacks behind.

constexpr int IDLE = -1, NONE = -1;
constexpr Slack MOST_SLACK = Slack(1) << (sizeof(Slack) == 4 ? 17 : 50);  // of one child

struct Children {
    Set kept = 0;
    Slack slack = 0, most = 0;
    int best = 0;
};

// The move to the best child, at the end whose children have less room below the limit in all.
DEVICE int branch(const Shop& shop, const Cell* node, Set unplaced, Time limit, unsigned* siblings) {
    Children chosen;
#pragma unroll 1
    for (int end = 0; end < (SUMMED ? 1 : 2); ++end) {
        const Set eligible = shop.eligible(node, unplaced, end);
        Children own;
#pragma unroll 1
        for (int word = 0; word < shop.words; ++word) {
            if (!vote(has(eligible, word))) continue;
            const int job = 32 * word + lane();
            const Time bound = shop.bound(node, unplaced, end, job);
            if (!has(eligible, word) || bound >= limit) continue;
            const Slack room = smaller(Slack(limit) - bound, MOST_SLACK);
            own.kept |= Set(1) << word, own.slack += room;
            if (room > own.most) own.most = room, own.best = 2 * job + end;
        }
        if (!vote(own.kept)) return NONE;
        own.slack = sum_of_team(own.slack);
        if (end == 0 || own.slack < chosen.slack) chosen = own;
    }
    for (int word = 0; word < shop.words; ++word) {
        const unsigned bits = vote(has(chosen.kept, word));
        if (lane() == 0) siblings[word] = bits;
    }
    const Slack most = -least_of_team(-chosen.most);
    return least_of_team(chosen.most == most ? chosen.best : 0x7FFFFFFF);
}

extern "C" __global__ void __launch_bounds__(BLOCK, 4) explore(
    int first, int stop, int first_step, int stop_step, long long target, long long* depths, int* moves,
    unsigned* siblings, long long* values, int* records, long long* visited, Cell* nodes, const Cell* operations,
    const Cell* setups, const Cell* facts, const Cell* queues, const Cell* root, int jobs, int kinds, int no_wait) {
    const int words = (jobs + 31) / 32;
    const Shop shop{operations, setups, facts, queues, jobs, words, kinds, no_wait};
#pragma unroll 1
    for (long long stack = (long long)first + team_in_grid(); stack < stop; stack += teams_in_grid()) {
        int resumed = depths[stack], depth = 0, step = first_step;
        if (resumed == IDLE) continue;
        Cell* path = nodes + stack * (jobs + 1) * NODE;
        int* own_moves = moves + stack * jobs;
        unsigned* own_siblings = siblings + stack * jobs * words;
        Time limit = smaller(target, values[stack]);
        Set unplaced = 0;
        for (int job = lane(); job < jobs; job += 32) unplaced |= Set(1) << (job >> 5);
        for (int cell = lane(); cell < NODE; cell += 32) path[cell] = root[cell];
        meet();
#pragma unroll 1
        while (step < stop_step) {
            Cell* node = path + depth * NODE;
            int move = depth < resumed ? own_moves[depth] : NONE;
            if (move == NONE) resumed = 0, ++step;
            if (move == NONE && depth < jobs) move = branch(shop, node, unplaced, limit, own_siblings + depth * words);
            if (depth == jobs) {  // a leaf's value comes from the front alone
                for (int level = jobs - 1; level >= 0; --level)
                    if (own_moves[level] & 1) shop.place(node, node, own_moves[level] - 1);
                if (node[VALUE] < limit) {
                    limit = node[VALUE];
                    if (lane() == 0) values[stack] = limit;
                    for (int level = lane(); level < jobs; level += 32) records[stack * jobs + level] = own_moves[level];
                }
            }
            while (move == NONE && depth > 0) {
                const int tried = own_moves[--depth];
                unplaced ^= Set((tried >> 1 & 31) == lane()) << (tried >> 6);
                for (int word = 0; word < words && move == NONE; ++word)
                    if (const unsigned bits = own_siblings[depth * words + word]) move = 2 * (32 * word + __ffs(bits) - 1) + (tried & 1);
            }
            meet();
            if (move == NONE) {
                depth = IDLE;
                break;
            }
            if (!resumed && lane() == 0) own_moves[depth] = move, own_siblings[depth * words + (move >> 6)] ^= 1u << (move >> 1 & 31);
            unplaced ^= Set((move >> 1 & 31) == lane()) << (move >> 6);
            shop.place(path + depth * NODE, path + (depth + 1) * NODE, move);
            ++depth;
        }
        if (lane() == 0) depths[stack] = depth, visited[stack] += step - first_step;
    }
}
