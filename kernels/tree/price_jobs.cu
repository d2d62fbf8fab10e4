// Writes the parts of a child's guide that depend on its job alone into each [job][end] row, for one level.
extern "C" __global__ void __launch_bounds__(BLOCK, 1) price_jobs(
    int first, int stop, int level, int* job_rows, int slots, const Time* times, const long long* weights,
    const long long* tolls, const float* factors, const float* terms, float unit) {
    for (long long index = (long long)first + thread_in_grid(); index < stop; index += threads_in_grid()) {
        const long long job = index / 2, end = index % 2;
        float price = float(__dmul_rn(-terms[3 * level + 2], double(weights[job])));
        for (int stage = 0; stage < STAGES; ++stage)
            price = add_scaled(price, float(larger<Time>(0, times[job * STAGES + stage])), factors[(3LL * level + end) * STAGES + stage]);
        Job& row = reinterpret_cast<Job*>(job_rows)[index];
        row.price = SETUPS ? float(__dadd_rn(price, __dmul_rn(double(tolls[end * slots + job]), unit))) : price;
        row.peak_factor = __fmul_rn(terms[3 * level + 1], SUMMED ? float(weights[job]) : 1);
    }
}
