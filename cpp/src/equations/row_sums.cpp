#include "equations/row_sums.hpp"

#include "core/support.hpp"

namespace qtqbd {

void require_row_sum(double sum, double rates, const std::string& row, bool discrete, bool repair) {
  const double miss = std::abs(sum - (discrete ? 1 : 0));
  const double scale = discrete ? 1 : rates;
  if (miss <= (repair ? kRepairSlack : kRowSumSlack) * scale) return;
  throw InvalidModelError(
      text(row, " sums to ", discrete ? (sum > 1 ? "1 + " : "1 - ") : "", discrete ? miss : sum,
           ", but rows must all sum to 0 (rates) or all to 1 (probabilities)",
           miss <= kRepairSlack * scale
               ? ". If the entries were rounded, the option repair recomputes the diagonal"
               : ""));
}

void reject_negated_generator(const std::vector<Named<Matrix>>& blocks) {
  const Matrix& local = *blocks[0].block;
  if (local.size() == 0 || local.diagonal().minCoeff() < 0) return;
  if ((local.array() > 0).count() != (local.diagonal().array() > 0).count()) return;
  Vector sums = Vector::Zero(local.rows());
  for (const auto& [name, block] : blocks) {
    if (block != &local && (block->array() > 0).any()) return;
    sums += block->rowwise().sum();
  }
  const bool cancel = (sums.array().abs() <= kRepairSlack * local.diagonal().array()).all();
  if (!cancel || local.diagonal().maxCoeff() == 0) return;
  throw InvalidModelError(
      "rates and probabilities cannot be negative, and these are the blocks of minus a generator. "
      "Negate every block");
}

}  // namespace qtqbd
