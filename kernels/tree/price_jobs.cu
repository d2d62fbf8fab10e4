// The part of a child's guide that depends on its job alone, for each [end][job] of one level.
extern "C" __global__ void __launch_bounds__(BLOCK, 1) price_jobs(
    int first, int stop, int level, float* prices, int slots, const Time* times, const long long* weights,
    const long long* tolls, const float* factors, const float* terms, float unit) {
    for (long long index = (long long)first + thread_in_grid(); index < stop; index += threads_in_grid()) {
        const long long end = index / slots, job = index % slots;
        float price = float(__dmul_rn(-terms[3 * level + 2], double(weights[job])));
        for (int stage = 0; stage < STAGES; ++stage)
            price = add_scaled(price, float(times[job * STAGES + stage]), factors[(3LL * level + end) * STAGES + stage]);
        prices[index] = SETUPS ? float(__dadd_rn(price, __dmul_rn(double(tolls[index]), unit))) : price;
    }
}
