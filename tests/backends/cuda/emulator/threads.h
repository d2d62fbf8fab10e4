// Runs a grid. A thread runs until it must wait for others, so it gets as far ahead as a GPU may let it.

static const Kernel* kernel;
static Thread threads[1024], *running;
static unsigned schedule;

// The order in which blocks, warps or lanes take their turns: descending, ascending or scattered.
struct Order {
    uint64_t count, start, stride;
    Order(unsigned count) : count(count), start(count - 1), stride(count - 1) {
        if (schedule % 3 == 1) start = 0, stride = 1;
        if (schedule % 3 == 2) start = schedule * 2654435761ULL % count, stride = 2147483659 % count;  // a prime
    }
    unsigned operator[](unsigned at) const { return (start + at * stride) % count; }
};

// Until its lanes end or wait for the block. They must all stop at the same instruction.
static Stop run_warp(Thread* warp, unsigned lanes) {
    uint32_t offered[WARP], order[WARP];
    const Order chosen(lanes);
    for (unsigned at = 0; at < lanes; ++at) order[at] = chosen[at], warp[at].offered = offered;
    began.warp = began.warp_barrier = ++began.now;
    while (true) {
        Stop stop = END;
        for (unsigned at = 0; at < lanes; ++at) stop = kernel->run(running = warp + order[at]);
        for (unsigned lane = 0; lane < lanes; ++lane) {
            const unsigned line = std::max(warp[lane].resume_at, warp->resume_at);
            if (warp[lane].resume_at != warp->resume_at) throw Fault{"a lane is missing from a barrier or warp intrinsic", line};
            if (stop >= WARP_BARRIER && (lanes < WARP || ~warp[lane].mask)) throw Fault{"only a full mask of a whole warp is known", line};
            offered[lane] = warp[lane].offer;
        }
        if (stop < WARP_BARRIER) return stop;
        if (stop == WARP_BARRIER) began.warp_barrier = ++began.now;
    }
}

static void run_block(unsigned size) {
    const unsigned warps = (size + WARP - 1) / WARP;
    const Order order(warps);
    began.block = ++began.now, accesses_left = MOST_ACCESSES;
    for (Stop stop = BLOCK_BARRIER; stop != END;) {
        began.block_barrier = ++began.now;
        for (unsigned at = 0; at < warps; ++at)
            stop = run_warp(threads + WARP * order[at], std::min(WARP, size - WARP * order[at]));
        for (unsigned first = 0; first < size; first += WARP)
            if (threads[first].resume_at != threads->resume_at)
                throw Fault{"a warp is missing from a barrier", std::max(threads[first].resume_at, threads->resume_at)};
    }
}

extern "C" const char* run_grid(
    const Kernel* launched, const char* parameters, unsigned blocks, unsigned size, unsigned dynamic_bytes, unsigned turn) {
    static std::vector<Register> registers;
    static std::vector<__int128> locals, shared_words;  // of a type with the widest alignment
    static char report[200];
    kernel = launched, schedule = turn, local_bytes = kernel->local_bytes;
    const unsigned shared_bytes = kernel->static_shared_bytes + dynamic_bytes, local_words = local_bytes / 16 + 1;
    registers.resize(std::max<size_t>(registers.size(), size * kernel->registers));
    locals.resize(size * local_words), shared_words.resize(shared_bytes / 16 + 1);
    give_arrays(parameters, kernel->parameter_bytes);
    began.launch = ++began.now;
    const Order order(blocks);
    try {
        for (unsigned at = 0; at < blocks; ++at) {
            shared.renew((uint64_t)shared_words.data(), shared_bytes);
            memset(locals.data(), 0xA5, 16 * locals.size());
            for (unsigned index = 0, block = order[at]; index < size; ++index)
                threads[index] = {
                    &registers[index * kernel->registers], (char*)&locals[index * local_words], (char*)shared.start,
                    parameters, nullptr, 0, 0, 0, index, size, block, blocks, index % WARP};
            run_block(size);
        }
    } catch (const Fault& fault) {
        snprintf(report, sizeof report, "%s, in thread %u of block %u, at line %u", fault.what, running->tid, running->ctaid, fault.line);
        return report;
    }
    return nullptr;
}
