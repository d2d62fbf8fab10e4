// Gives the value -1 to the rows that admission found at fault.

extern "C" __global__ void __launch_bounds__(BLOCK) reject(
    int first, int stop, const unsigned char* faults, long long* values) {
    for (long long index = (long long)first + thread_in_grid(); index < stop; index += threads_in_grid())
        if (faults[index]) values[index] = -1;
}
