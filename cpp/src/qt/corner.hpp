// Products and powers whose corner is small enough to be computed entry by entry. No entry is then
// dropped for being small beside another.
#pragma once

#include "qtqbd/qt/qt.hpp"

namespace qtqbd {

/// The order of the leading section of A that determines the corner of A^exponent, or of the
/// product. It is infinite if none does.
template <class T = double>
double deciding_order(const BasicQT<T>& a, Index exponent);
template <class T = double>
double deciding_order(const BasicQT<T>& a, const BasicQT<T>& b);

template <class T = double>
BasicQT<T> product_by_entries(const BasicQT<T>& a, const BasicQT<T>& b, const Truncation& cut);

template <class T = double>
struct Estimated {
  BasicQT<T> matrix;
  double error;  ///< relative to the norm
};

/// A^exponent, in pairs of doubles. `base` is A, or its inverse if the exponent is negative.
template <class T = double>
Estimated<T> power_by_entries(const BasicQT<T>& a, const BasicQT<T>& base, Index exponent,
                              const Truncation& cut);

}  // namespace qtqbd
