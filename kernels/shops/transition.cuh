// How one job advances a line of single machines. Evaluation, chains and the tree all take this step, and add the
// operation's time to it. It is its own mirror image: from the last stage to the first, it lengthens a tail.
template <typename T> DEVICE T start_of(T arrival, T free, T setup = 0) { return larger(arrival, T(free + setup)); }
