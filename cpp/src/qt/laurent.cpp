#include "qtqbd/qt/laurent.hpp"

#include <algorithm>

#include "qt/chop.hpp"
#include "qt/toeplitz.hpp"

namespace qtqbd {

template <class T>
BasicLaurent<T>::BasicLaurent(Index low, VectorOf<T> coefficients) {
  Index first = 0;
  Index last = coefficients.size();
  while (first < last && coefficients[first] == T(0)) ++first;
  while (first < last && coefficients[last - 1] == T(0)) --last;
  if (first == last) return;
  low_ = low + first;
  if (last - first == coefficients.size()) {
    coefficients_ = std::move(coefficients);
  } else {
    coefficients_ = coefficients.segment(first, last - first);
  }
}

template <class T>
BasicLaurent<T>::BasicLaurent(const std::map<Index, T>& terms) {
  if (terms.empty()) return;
  const Index low = terms.begin()->first;
  const Index high = terms.rbegin()->first;
  require_band(low, high, {});
  VectorOf<T> coefficients = VectorOf<T>::Zero(high - low + 1);
  for (const auto& [power, value] : terms) coefficients[power - low] = value;
  *this = BasicLaurent<T>(low, std::move(coefficients));
}

template <class T>
BasicLaurent<T> BasicLaurent<T>::window(Index first, Index last) const {
  return laurent(strip(*this).window(first, last));
}

template <class T>
BasicLaurent<T> operator+(const BasicLaurent<T>& a, const BasicLaurent<T>& b) {
  if (a.size() == 0) return b;
  if (b.size() == 0) return a;
  const Index low = std::min(a.low(), b.low());
  VectorOf<T> sum = VectorOf<T>::Zero(std::max(a.high(), b.high()) - low + 1);
  sum.segment(a.low() - low, a.size()) = a.coefficients();
  sum.segment(b.low() - low, b.size()) += b.coefficients();
  return {low, std::move(sum)};
}

template <class T>
BasicLaurent<T> operator*(Given<T> factor, const BasicLaurent<T>& a) {
  return {a.low(), factor * a.coefficients()};
}

template <class T>
BasicLaurent<T> operator*(const BasicLaurent<T>& a, const BasicLaurent<T>& b) {
  if (a.size() == 0 || b.size() == 0) return {};
  if (a.size() > b.size()) return b * a;
  VectorOf<T> product(a.size() + b.size() - 1);
  Toeplitz<T>(strip(a).shifted(-a.low()).reflected(), product.size(), b.size())
      .multiply(b.coefficients(), product);
  return {a.low() + b.low(), std::move(product)};
}

template class BasicLaurent<double>;
template class BasicLaurent<Complex>;
template BasicLaurent<double> operator+(const BasicLaurent<double>&, const BasicLaurent<double>&);
template BasicLaurent<Complex> operator+(const BasicLaurent<Complex>&,
                                         const BasicLaurent<Complex>&);
template BasicLaurent<double> operator* <double>(double, const BasicLaurent<double>&);
template BasicLaurent<Complex> operator* <Complex>(Complex, const BasicLaurent<Complex>&);
template BasicLaurent<double> operator*(const BasicLaurent<double>&, const BasicLaurent<double>&);
template BasicLaurent<Complex> operator*(const BasicLaurent<Complex>&,
                                         const BasicLaurent<Complex>&);

}  // namespace qtqbd
