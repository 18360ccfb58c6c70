#include "core/unused_options.hpp"

#include <algorithm>

#include "core/support.hpp"
#include "qtqbd/core/warnings.hpp"

namespace qtqbd {

void warn_of_unused(const Options& options, const std::string& job,
                    std::initializer_list<Option> used) {
  const auto check = [&](Option option, const char* name, bool set) {
    if (!set || std::find(used.begin(), used.end(), option) != used.end()) return;
    WarningScope::warn(Warning::kOption, text(name, " has no effect on ", job));
  };
  check(Option::kShift, "shift", options.shift != "auto");
  check(Option::kTol, "tol", options.tol.has_value());
  check(Option::kMaxIter, "max_iter", options.max_iter.has_value());
  check(Option::kCallback, "callback", static_cast<bool>(options.callback));
  check(Option::kExtended, "extended", options.extended);
  check(Option::kGeneral, "general", options.general);
  check(Option::kRepair, "repair", options.repair);
  check(Option::kLimits, "max_band", options.limits.band != Limits{}.band);
  check(Option::kLimits, "max_rank", options.limits.rank != Limits{}.rank);
  check(Option::kMaxMemory, "max_memory", options.max_memory.has_value());
  check(Option::kMaxWork, "max_work", options.max_work.has_value());
}

}  // namespace qtqbd
