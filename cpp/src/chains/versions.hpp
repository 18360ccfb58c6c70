// Answering a query about small probabilities from a version of the result that resolves them.
#pragma once

#include <map>

#include "kernels/cache_mutex.hpp"
#include "qtqbd/chains/distribution.hpp"
#include "qtqbd/core/errors.hpp"

namespace qtqbd {

/// A solution is good to about 1e-12, so larger probabilities have six digits as they are.
constexpr double kSmallProbability = 1e-6;

/// Versions that call `make`, which returns an optional result, at most once for each.
template <class Result, class Make>
Versions<Result> remembered(Make make) {
  struct Memory {
    explicit Memory(Make given) : make(std::move(given)) {}
    Make make;
    std::map<int, std::shared_ptr<const Result>> known;
  };
  return {[memory = std::make_shared<Memory>(std::move(make))](int version) {
    {
      const std::scoped_lock lock(cache_mutex());
      if (const auto found = memory->known.find(version); found != memory->known.end()) {
        return found->second;
      }
    }
    // Unlocked, since it may be long. Two threads that get here make the same result.
    std::optional<Result> made = memory->make(version);
    const auto result = made ? std::make_shared<const Result>(std::move(*made)) : nullptr;
    const std::scoped_lock lock(cache_mutex());
    return memory->known.emplace(version, result).first->second;
  }};
}

/// The versions that `find` returns, which is called at the first query. There are none if it
/// fails.
template <class Result, class Find>
Versions<Result> deferred(const Find& find) {
  const auto found =
      remembered<Versions<Result>>([find](int /*only*/) -> std::optional<Versions<Result>> {
        try {
          return find();
        } catch (const Error&) {
          return {};
        }
      });
  return {[found](int version) {
    const auto versions = found(0);
    return versions && *versions ? (*versions)(version) : nullptr;
  }};
}

/// The versions of something that is computed from a result.
template <class Derived, class Result, class Derive>
Versions<Derived> derived(const Versions<Result>& versions, const Derive& derive) {
  if (!versions) return {};
  const auto make = [versions, derive](int version) -> std::optional<Derived> {
    if (const auto result = versions(version)) return derive(*result);
    return {};
  };
  return {remembered<Derived>(make).get, versions.agreement, versions.table_floor, versions.floor};
}

/// A table is many probabilities at once. Its entries below a floor need not be resolved, and it
/// gives a warning only if its largest is not.
enum class Query : unsigned char { kSingle, kTable };

/// The first version whose `values` agree with those of the one before, or -1 if `own` will do. If
/// there is none, it warns and gives the last. values(version) is empty past that.
int resolving_version(const Vector& own, const std::function<std::optional<Vector>(int)>& values,
                      Query query, double agreement, double table_floor, double least_known);

/// The same for a result and its versions. Null stands for the result itself.
template <class Result, class Values>
std::shared_ptr<const Result> resolving(const Result& own, const Versions<Result>& versions,
                                        const Values& values, Query query) {
  if (!versions) return nullptr;
  const auto of_version = [&](int version) -> std::optional<Vector> {
    if (const auto result = versions(version)) return values(*result);
    return {};
  };
  const int version = resolving_version(values(own), of_version, query, versions.agreement,
                                        versions.table_floor, versions.floor);
  return version < 0 ? nullptr : versions(version);
}

/// Up to about `most` of the indices below `size`: the first, and others at even and at growing
/// distances.
std::vector<Index> sample_indices(Index size, Index most);

/// Such a sample of the values of a query, less those that are no states.
Vector sample_states(const Vector& values, Index most, bool exact = true);

inline Query query_of_size(Index size) { return size > 16 ? Query::kTable : Query::kSingle; }

/// A marginal without versions, for finding where the probability lies.
inline Marginal rough_marginal(const Distribution& pi, int axis) {
  return Marginal(pi.factor(axis).dot(pi.factor(1 - axis).moment(0)));
}

}  // namespace qtqbd
