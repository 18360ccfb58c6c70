// Why a row of blocks is no row of a Markov chain, and what to do about it.
#pragma once

#include <string>
#include <vector>

#include "equations/markov.hpp"

namespace qtqbd {

/// Throws unless `sum`, a row's sum, is what the convention asks for.
void require_row_sum(double sum, double rates, const std::string& row, bool discrete, bool repair);

/// Throws if the blocks, of which the first is the local one, are those of minus a generator.
void reject_negated_generator(const std::vector<Named<Matrix>>& blocks);

}  // namespace qtqbd
