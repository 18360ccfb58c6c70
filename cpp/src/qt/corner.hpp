// Products and powers whose corner is small enough to be computed entry by entry. No entry is then
// dropped for being small beside another.
#pragma once

#include "qtqbd/qt/qt.hpp"

namespace qtqbd {

/// The order of the leading section of A that determines the corner of A^exponent, or of the
/// product. It is infinite if none does.
double deciding_order(const QT& a, Index exponent);
double deciding_order(const QT& a, const QT& b);

QT product_by_entries(const QT& a, const QT& b, const Truncation& cut);

struct Estimated {
  QT matrix;
  double error;  ///< relative to the norm
};

/// A^exponent, in pairs of doubles. `base` is A, or its inverse if the exponent is negative.
Estimated power_by_entries(const QT& a, const QT& base, Index exponent, const Truncation& cut);

}  // namespace qtqbd
