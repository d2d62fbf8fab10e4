// Checks each access of a kernel: within an array that it was given, aligned, written before it is read, and
// ordered by a barrier or a launch against those of other threads. A shuffle or a vote orders nothing.

constexpr unsigned WARP = 32, SEVERAL_LANES = WARP;
constexpr uint64_t MOST_TRACED_BYTES = 16 << 20;  // of a larger array only the bounds are checked
constexpr unsigned MOST_ACCESSES = 1 << 26;       // of one block, before a watchdog ends it

// Blocks run one after another, and so do a block's warps between its barriers, so one clock tells what is ordered.
static struct { uint64_t now = 1, launch, block, block_barrier, warp, warp_barrier; } began;

struct Stamp {
    uint64_t time : 57, lane : 6, atomic : 1;  // time 0 is never, and 1 is the host

    bool precedes(unsigned own_lane) const {
        if (time < began.launch) return true;
        if (time < began.warp) return began.block <= time && time < began.block_barrier;
        return time < began.warp_barrier || lane == own_lane;
    }

    // Of accesses that do not race with each other, keeps the one that a later access is least ordered after.
    void add(Stamp next) {
        if (precedes(next.lane)) *this = next;
        else if (time >= began.warp) lane = SEVERAL_LANES;
    }
};

struct Cell { Stamp written, read; };

struct Array {
    uint64_t start = 0, bytes = 0;
    unsigned shift = 2;  // a cell stands for a word, until something smaller is accessed
    std::vector<Cell> cells;

    void renew(uint64_t address, uint64_t size) {
        start = address, bytes = size, shift = 2;
        cells.assign(size <= MOST_TRACED_BYTES ? (size + 3) / 4 : 0, {});
        if (!cells.empty()) memset((void*)start, 0xA5, size);
    }

    bool holds(uint64_t address, uint64_t size) const { return address - start < bytes && size <= start + bytes - address; }

    template <typename Visit> void visit(uint64_t address, uint64_t size, Visit visit) {
        if (cells.empty()) return;
        if (shift && (address | size) % 4) {
            std::vector<Cell> finer(4 * cells.size());
            for (size_t at = 0; at < finer.size(); ++at) finer[at] = cells[at / 4];
            cells.swap(finer), shift = 0;
        }
        Cell* cell = cells.data() + ((address - start) >> shift);
        for (const Cell* end = cell + (size >> shift); cell < end; ++cell) visit(*cell);
    }
};

static std::map<uint64_t, Array> arrays;
static Array shared, nothing;
static std::vector<Array*> given;  // to this launch
static Array* last_used[256];      // by each line of PTX
static unsigned local_bytes, accesses_left;  // to this block

struct Fault { const char* what; unsigned line; };

static Array* array_at(uint64_t address, uint64_t bytes) {
    const auto after = arrays.upper_bound(address);
    return after != arrays.begin() && std::prev(after)->second.holds(address, bytes) ? &std::prev(after)->second : nullptr;
}

static void give_arrays(const char* parameters, unsigned bytes) {
    given = {&shared};
    for (unsigned at = 0; at + 8 <= bytes; at += 8)
        if (Array* array = array_at(*(const uint64_t*)(parameters + at), 1)) given.push_back(array);
    std::fill(std::begin(last_used), std::end(last_used), &nothing);
}

void* emulator_reach(const Thread* thread, Space space, uint64_t address, unsigned bytes, Use use, unsigned line) {
    if (!--accesses_left) throw Fault{"a block that does not end", line};
    if (space == SHARED) address = uint32_t(address) + shared.start;
    if (space == LOCAL) address += (uint64_t)thread->local;
    if (address & (bytes - 1)) throw Fault{"a misaligned access", line};
    if (address - (uint64_t)thread->local < local_bytes && space != GLOBAL) return (void*)address;
    Array*& array = last_used[line % 256];
    for (size_t at = 0; !array->holds(address, bytes); array = given[at++])
        if (at == given.size()) throw Fault{"an access out of bounds", line};

    const Stamp own{began.now, thread->laneid, use == ATOMIC};
    array->visit(address, bytes, [&](Cell& cell) {
        const bool joins = use == ATOMIC && cell.written.atomic;
        if (use != WRITE && !cell.written.time) throw Fault{"a read of memory that nothing has written", line};
        if (use == READ_ONLY && cell.written.time >= began.launch) throw Fault{"a read-only load of what this launch wrote", line};
        if (!joins && !cell.written.precedes(own.lane)) throw Fault{"a race with another thread's write", line};
        if (use < WRITE) return cell.read.add(own);
        if (!cell.read.precedes(own.lane)) throw Fault{"a race with another thread's read", line};
        if (joins) cell.written.add(own);
        else cell.written = own;
    });
    return (void*)address;
}

// Forgets the arrays that lay in this stretch, and makes its first `bytes` a new one.
extern "C" void allocated(uint64_t start, uint64_t bytes, uint64_t stretch) {
    if (Array* old = array_at(start, 1)) arrays.erase(old->start);
    arrays.erase(arrays.lower_bound(start), arrays.lower_bound(start + stretch));
    if (bytes) arrays[start].renew(start, bytes);
}

// For a copy or a fill. Like `run_grid`, it returns what is wrong, or nothing.
extern "C" const char* host_uses(uint64_t address, uint64_t bytes, bool writes) {
    Array* array = array_at(address, bytes);
    if (!array) return "a copy out of bounds";
    bool unwritten = false;
    array->visit(address, bytes, [&](Cell& cell) {
        if (writes) cell.written = {1};
        unwritten |= !cell.written.time;
    });
    return unwritten ? "a copy of memory that nothing has written" : nullptr;
}
