// Decodes one long segment, one individual to a block, with a bitonic network. All its comparisons point the same
// way, so those that would reach past the end can be left out and any length works.

struct alignas(2 * sizeof(Key)) Gene {
    Key key, number;
};

DEVICE void order_pair(Gene* genes, int low, int high, int length) {
    if (high >= length) return;
    const Gene a = genes[low], b = genes[high];
    if (b.key < a.key || (b.key == a.key && b.number < a.number)) genes[low] = b, genes[high] = a;
}

extern "C" __global__ void __launch_bounds__(BLOCK) rank_long(
    int first, int stop, Key* scratch, const Key* keys, int* genomes, int population, int start, int length) {
    Gene* genes = SHARED_SCRATCH ? reinterpret_cast<Gene*>(shared_memory)
                                 : reinterpret_cast<Gene*>(scratch) + (long long)blockIdx.x * length;
    for (long long index = (long long)first + blockIdx.x; index < stop; index += gridDim.x) {
        const Strided<const Key> key{keys + index, (unsigned)population};
        const Strided<int> genome{genomes + index, (unsigned)population};
        for (int at = threadIdx.x; at < length; at += blockDim.x) genes[at] = {ordered(key[start + at]), start + at};
        __syncthreads();
        for (int run = 1; run < length; run *= 2) {
            for (int gap = run; gap > 0; gap /= 2) {
                const int partner = gap == run ? 2 * run - 1 : gap;  // a merge starts by mirroring
                for (int pair = threadIdx.x;; pair += blockDim.x) {
                    const int low = 2 * pair - (pair & (gap - 1));
                    if (low >= length) break;
                    order_pair(genes, low, low ^ partner, length);
                }
                __syncthreads();
            }
        }
        for (int at = threadIdx.x; at < length; at += blockDim.x) genome[start + at] = genes[at].number;
    }
}
