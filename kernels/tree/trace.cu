// Follows a leaf's parents to the root, and writes their codes from the root's child down.
extern "C" __global__ void __launch_bounds__(BLOCK, 1) trace(
    int first, int stop, int leaf, const unsigned* codes, int width, int slots, int job_bits, long long* path) {
    if (first + thread_in_grid() >= stop) return;
    for (long long level = slots - 1, node = leaf; level > 0; --level) {
        path[level - 1] = codes[level * width + node];
        node = path[level - 1] >> job_bits >> 1;
    }
}
