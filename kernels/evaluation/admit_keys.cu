// Turns a caller's row-major keys into column-major ones, gene by gene, and notes the rows with a NaN.

extern "C" __global__ void __launch_bounds__(BLOCK) admit_keys(
    int first, int stop, const Key* rows, int width, const int* columns, int genes, Key* keys, int population,
    unsigned char* faults) {
    for (long long index = (long long)first + thread_in_grid(); index < stop; index += threads_in_grid()) {
        const Key* row = rows + index * width;
        const Strided<Key> key{keys + index, (unsigned)population};
        bool fault = false;
        for (int gene = 0; gene < genes; ++gene) fault |= is_nan(key[gene] = __ldg(row + columns[gene]));
        if (genes < width)  // a family without jobs has a key but no gene
            for (int column = 0; column < width; ++column) fault |= is_nan(__ldg(row + column));
        faults[index] = fault;
    }
}
