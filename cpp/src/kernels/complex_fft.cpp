// A series r + i s with real r and s has the value r(z) + i s(z) at z, and conj(r(z) - i s(z)) at
// the conjugate of z.
#include "kernels/fft.hpp"

namespace qtqbd {
namespace {

Complex times_i(Complex z) { return {-z.imag(), z.real()}; }

}  // namespace

ComplexVector ComplexFft::evaluate(const BasicStrip<Complex>& x, double factor,
                                   ComplexVector room) {
  Vector re(x.size);
  Vector im(x.size);
  for (Index k = 0; k < x.size; ++k) {
    re[k] = x.data[k * x.step].real();
    im[k] = x.data[k * x.step].imag();
  }
  const ComplexVector r = real_.evaluate({re.data(), x.size, x.low}, factor);
  const ComplexVector s = real_.evaluate({im.data(), x.size, x.low}, factor);
  room.resize(points());
  for (Index k = 0; k < r.size(); ++k) {
    room[k] = r[k] + times_i(s[k]);
    room[r.size() + k] = std::conj(r[k] - times_i(s[k]));
  }
  return room;
}

void ComplexFft::interpolate(ComplexVector& values, Output y) {
  const Index half = real_.points();
  ComplexVector r(half);
  ComplexVector s(half);
  for (Index k = 0; k < half; ++k) {
    r[k] = values[k] + std::conj(values[half + k]);
    s[k] = times_i(std::conj(values[half + k]) - values[k]);
  }
  Vector re(y.size);
  Vector im(y.size);
  real_.interpolate(r, {re.data(), y.size, y.low, y.factor / 2});
  real_.interpolate(s, {im.data(), y.size, y.low, y.factor / 2});
  for (Index k = 0; k < y.size; ++k) y.data[k] = {re[k], im[k]};
}

void ComplexFft::convolve(const BasicStrip<Complex>& x, double factor,
                          const ComplexVector& spectrum, const Output& y) {
  ComplexVector values = evaluate(x, factor);
  for (Index k = 0; k < values.size(); ++k) values[k] *= spectrum[k];
  interpolate(values, y);
}

Index ComplexFft::position(Index j) const {
  const bool below = j >= real_.points();
  if (below) j = points() - 1 - j;
  return real_.position(j) + (RealFft::is_conjugate(j) != below ? real_.points() : 0);
}

double ComplexFft::angle(Index position) const {
  const Index half = real_.points();
  return position < half ? real_.angle(position) : -real_.angle(position - half);
}

}  // namespace qtqbd
