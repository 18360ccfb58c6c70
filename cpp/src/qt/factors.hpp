// The factors U and V of a correction, as a user gives them, put into a form that is safe to use.
#pragma once

#include "qt/hankel.hpp"

namespace qtqbd {

/// The same product, such that neither the scale of a column nor terms that cancel show in the
/// factors, with the least rank that `cut` allows. Factors that need no change are kept.
template <class T = double>
LowRank<T> tidied(LowRank<T> given, const BasicLaurent<T>& symbol, const Truncation& cut);

}  // namespace qtqbd
