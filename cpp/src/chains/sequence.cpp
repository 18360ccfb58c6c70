#include "qtqbd/chains/sequence.hpp"

#include <algorithm>
#include <deque>
#include <numeric>

#include "chains/positions.hpp"
#include "core/memory.hpp"
#include "core/support.hpp"
#include "kernels/cache_mutex.hpp"
#include "kernels/dense.hpp"
#include "qt/chop.hpp"

namespace qtqbd {
namespace {

// A long head is worked on in runs of this many terms.
constexpr Index kRun = 1024;
constexpr Index kLargeRatio = 256;

// Arithmetic on subnormal numbers is a hundred times slower, and they carry no digits worth having.
void flush_subnormals(MatrixRef a) { a = (a.array().abs() < 1e-306).select(0, a); }

}  // namespace

// ratio^(2^k), squared on demand and shared by all sequences with this ratio.
class Sequence::Powers {
 public:
  Vector advance(Vector state, const Matrix& ratio, Index steps) {
    // A large ratio with few entries, as long jumps give, is quicker to apply than to square.
    const Index size = ratio.rows();
    if (size >= kLargeRatio && !entries(ratio).empty() &&
        static_cast<double>(steps) * static_cast<double>(count(entries(ratio)) + size) <
            std::pow(size, 3) / 64) {
      return stepped(std::move(state), entries(ratio), steps);
    }
    for (int k = 0; steps > 0; ++k, steps /= 2) {
      const Matrix& power = k == 0 ? ratio : squared(ratio, k);
      if (power.size() == 0) return Vector::Zero(state.size());
      if (steps % 2 == 1) state = apply_left(state, power);
    }
    flush_subnormals(state);
    return state;
  }

 private:
  struct Entry {
    Index row, column;
    double value;
  };

  // Those that are not 0. Empty for a dense ratio.
  const std::vector<Entry>& entries(const Matrix& ratio) {
    const std::scoped_lock lock(cache_mutex());
    for (Index k = 0; k < ratio.size() && !listed_ && 32 * count(entries_) <= ratio.size(); ++k) {
      if (ratio(k) != 0) entries_.push_back({k % ratio.rows(), k / ratio.rows(), ratio(k)});
    }
    if (32 * count(entries_) > ratio.size()) entries_ = {};
    listed_ = true;
    return entries_;
  }

  static Vector stepped(Vector state, const std::vector<Entry>& entries, Index steps) {
    Vector next(state.size());
    for (Index step = 0; step < steps; ++step) {
      next.setZero();
      for (const Entry& entry : entries) next[entry.column] += state[entry.row] * entry.value;
      flush_subnormals(next);
      state.swap(next);
      if (step % 64 == 63) InterruptScope::check();
    }
    return state;
  }

  // Empty once the power has underflowed.
  const Matrix& squared(const Matrix& ratio, int times) {
    std::unique_lock lock(cache_mutex());
    while (count(squares_) < times) {
      const Index known = count(squares_);
      const Matrix& last = known == 0 ? ratio : squares_.back();
      lock.unlock();  // the product may poll
      Matrix square = mul(last, last);
      flush_subnormals(square);
      const double size = norm_inf(square);
      if (!std::isfinite(size)) throw ConvergenceError("the tail of the solution does not decay");
      lock.lock();
      if (count(squares_) == known) squares_.push_back(size == 0 ? Matrix() : std::move(square));
    }
    return squares_[times - 1];
  }

  std::deque<Matrix> squares_;
  std::vector<Entry> entries_;
  bool listed_ = false;
};

Sequence::Sequence(Parts parts) : parts_(std::move(parts)), powers_(std::make_shared<Powers>()) {
  require_finite(parts_.head, "head");
  if (width() == 0) throw InvalidModelError("the terms of a sequence cannot be empty");
  const Index q = parts_.start.size();
  if (q == 0) {
    parts_.ratio = parts_.resolvent = Matrix();
    parts_.output.resize(0, width());
    return;
  }
  require_shape(parts_.ratio, q, q, "ratio");
  require_shape(parts_.output, q, width(), "output");
  require_finite(parts_.start, "start");
  require_finite(parts_.ratio, "ratio");
  require_finite(parts_.output, "output");
  if (parts_.resolvent.size() == 0) parts_.resolvent = inverse(identity(q) - parts_.ratio);
  require_shape(parts_.resolvent, q, q, "resolvent");
  require_finite(parts_.resolvent, "resolvent");
}

Sequence Sequence::finite(Matrix head) { return Sequence({std::move(head), {}, {}, {}, {}}); }

Sequence Sequence::with(Matrix head, Vector start, Matrix output) const {
  Sequence other(
      {std::move(head), std::move(start), parts_.ratio, std::move(output), parts_.resolvent});
  other.powers_ = powers_;
  return other;
}

Matrix Sequence::at(const std::vector<Index>& positions) const {
  require_storage(std::max(width(), parts_.start.size()), count(positions));
  std::vector<Index> order(positions.size());
  std::iota(order.begin(), order.end(), 0);
  if (!std::is_sorted(positions.begin(), positions.end())) {
    std::sort(order.begin(), order.end(),
              [&](Index a, Index b) { return positions[a] < positions[b]; });
  }
  Matrix states = Matrix::Zero(parts_.start.size(), count(positions));
  Vector state = parts_.start;
  Index reached = head_length();
  for (const Index k : order) {
    if (is_finite() || positions[k] < reached) continue;
    if (positions[k] > reached) {
      state = powers_->advance(std::move(state), parts_.ratio, positions[k] - reached);
    }
    reached = positions[k];
    states.col(k) = state;
    if (k % 256 == 255) InterruptScope::check();
  }
  Matrix terms = mul(transposed(parts_.output), states);
  for (Index k = 0; k < count(positions); ++k) {
    if (positions[k] >= 0 && positions[k] < head_length()) {
      terms.col(k) = parts_.head.col(positions[k]);
    }
    if (k % kRun == kRun - 1) InterruptScope::check();
  }
  return terms;
}

Matrix Sequence::range(Index first, Index size) const {
  if (size < 0) throw InvalidModelError("the size of a range cannot be negative");
  require_storage(width(), size);
  Matrix terms(width(), size);
  for (Index done = 0; done < size; done += kQueryBatch) {
    const Index part = std::min(kQueryBatch, size - done);
    terms.middleCols(done, part) = at(consecutive(first + done, part));
  }
  return terms;
}

// With N = (I - K)⁻¹, the sums of K^t, t K^t and t² K^t are N, K N² and K N² + 2 K² N³.
Vector Sequence::moment(int order, double centre) const {
  if (order < 0 || order > 2) throw InvalidModelError("the order of a moment must be 0, 1 or 2");
  const auto weight = [&](Index n) {
    const double distance = static_cast<double>(n) - centre;
    return order == 0 ? 1 : order == 1 ? distance : distance * distance;
  };
  const auto next = [&](const Vector& x) {
    return apply_left(apply_left(x, parts_.ratio), parts_.resolvent);
  };
  const Vector zeroth = apply_left(parts_.start, parts_.resolvent);
  Vector state = weight(head_length()) * zeroth;
  if (order > 0) {
    const Vector first = next(zeroth);
    state += first;
    if (order == 2)
      state += 2 * ((static_cast<double>(head_length()) - centre) * first + next(first));
  }
  Vector sum = apply_left(state, parts_.output);
  // Partial sums keep the rounding errors of a long head small.
  for (Index first = 0; first < head_length(); first += kRun) {
    Vector weights(std::min(kRun, head_length() - first));
    for (Index n = 0; n < weights.size(); ++n) weights[n] = weight(first + n);
    sum += apply(parts_.head.middleCols(first, weights.size()), weights);
    if (first > 0) InterruptScope::check();
  }
  return sum;
}

Sequence Sequence::tails() const {
  const Vector from_start = apply_left(parts_.start, parts_.resolvent);
  Vector sum = apply_left(from_start, parts_.output);
  require_memory(static_cast<double>(parts_.head.size()), "a table of tails");
  Matrix head(width(), head_length());
  for (Index n = head_length() - 1; n >= 0; --n) {
    head.col(n) = sum;
    sum += parts_.head.col(n);
    if (n % kRun == kRun - 1) InterruptScope::check();
  }
  return with(std::move(head), apply_left(from_start, parts_.ratio), parts_.output);
}

Sequence Sequence::dot(const Vector& weights) const {
  require_shape(weights, width(), 1, "weights");
  require_memory(static_cast<double>(head_length()), "a table of probabilities");
  Matrix head(1, head_length());
  for (Index first = 0; first < head_length(); first += kRun) {
    const Index size = std::min(kRun, head_length() - first);
    head.middleCols(first, size) =
        apply_left(weights, parts_.head.middleCols(first, size)).transpose();
    if (first > 0) InterruptScope::check();
  }
  return with(std::move(head), parts_.start, apply(parts_.output, weights));
}

Sequence Sequence::unrolled(Index length) const {
  if (length <= head_length()) return *this;
  return with(range(0, length),
              powers_->advance(parts_.start, parts_.ratio, length - head_length()), parts_.output);
}

Sequence Sequence::stretched(Index factor) const {
  if (factor < 1) throw InvalidModelError("a sequence is stretched by a factor of at least 1");
  const Index q = parts_.start.size();
  require_storage(factor * std::max(q, width()), factor * std::max(q, head_length()));
  Parts parts{Matrix::Zero(width(), factor * head_length()), resized(parts_.start, factor * q, 1),
              Matrix::Zero(factor * q, factor * q), resized(parts_.output, factor * q, width()),
              Matrix(factor * q, factor * q)};
  for (Index n = 0; n < head_length(); ++n) parts.head.col(factor * n) = parts_.head.col(n);
  const Matrix later = mul(parts_.ratio, parts_.resolvent);
  for (Index r = 0; r < factor && q > 0; ++r) {
    parts.ratio.block(r * q, (r + 1) % factor * q, q, q) =
        r + 1 < factor ? identity(q) : parts_.ratio;
    for (Index s = 0; s < factor; ++s)
      parts.resolvent.block(r * q, s * q, q, q) = s >= r ? parts_.resolvent : later;
  }
  return Sequence(std::move(parts));
}

Sequence Sequence::mapped(const Matrix& by) const {
  require_shape(by, width(), by.cols(), "the matrix");
  return with(mul(transposed(by), parts_.head), parts_.start, mul(parts_.output, by));
}

Sequence Sequence::scaled(double factor) const {
  return with(factor * parts_.head, factor * parts_.start, parts_.output);
}

}  // namespace qtqbd
