// The discrete Fourier transform of real sequences, and of complex ones as two of those.
#pragma once

#include "core/scalar.hpp"
#include "kernels/fft_plan.hpp"
#include "kernels/short_fft.hpp"
#include "kernels/strip.hpp"

namespace qtqbd {

/// A length of at least n: a power of two times a small odd number. Few lengths mean few plans.
Index fft_size(Index n);

/// Where the powers from `low` on go, multiplied by `factor`.
template <class T>
struct SeriesOutput {
  T* data;
  Index size;
  Index low = 0;
  double factor = 1;
};

/// Goes between real series and their values at the roots of z^size = -1, one from each conjugate
/// pair. So power d + size counts as power d with the other sign. Every series, given or asked for,
/// has at most `size` terms, with powers above -size and below size.
///
/// The values come in the order that the cache favours. An object holds work space for one thread.
class RealFft {
 public:
  using Output = SeriesOutput<double>;

  /// For a size that fft_size() gives.
  explicit RealFft(Index size);
  Index points() const { return plan_->rows * plan_->width; }

  /// The values of factor * x. They take over the memory of `room`, if that has their size.
  ComplexVector evaluate(const Strip& x, double factor = 1, ComplexVector room = {});
  /// The series with these values. They are overwritten.
  void interpolate(ComplexVector& values, Output y);
  /// What convolve() needs of a series.
  ComplexVector spectrum(const Strip& a) { return evaluate(a, 1 / static_cast<double>(points())); }
  /// The product of factor * x and the series with this spectrum.
  void convolve(const Strip& x, double factor, const ComplexVector& spectrum, const Output& y);

  /// Which value is that at exp(i pi (2 j + 1) / size), or at its conjugate if j is odd. As j runs
  /// up to points(), that point goes round the upper half of the circle.
  Index position(Index j) const;
  static bool is_conjugate(Index j) { return j % 2 == 1; }
  /// The angle, between -pi and pi, of the point that a value belongs to.
  double angle(Index position) const;

 private:
  struct Task;
  void run(const Task& task, double* rows, Index split, Index count);
  void run_row(const Task& task, double* row, Index number);

  std::shared_ptr<const FftPlan> plan_;
  ShortFft short_fft_;
  Vector buffer_, twist_, work_;
};

/// The same for complex series. The values at the points of RealFft come first, and then those at
/// their conjugates. As j runs up to points(), position(j) goes round the whole circle.
class ComplexFft {
 public:
  using Output = SeriesOutput<Complex>;

  explicit ComplexFft(Index size) : real_(size) {}
  Index points() const { return 2 * real_.points(); }

  ComplexVector evaluate(const BasicStrip<Complex>& x, double factor = 1, ComplexVector room = {});
  void interpolate(ComplexVector& values, Output y);
  ComplexVector spectrum(const BasicStrip<Complex>& a) { return evaluate(a); }
  void convolve(const BasicStrip<Complex>& x, double factor, const ComplexVector& spectrum,
                const Output& y);

  Index position(Index j) const;
  static bool is_conjugate(Index /*j*/) { return false; }
  double angle(Index position) const;

 private:
  RealFft real_;
};

template <class T>
using Fft = std::conditional_t<kIsComplex<T>, ComplexFft, RealFft>;

}  // namespace qtqbd
