#include <future>
#include <thread>

#include "check.hpp"

namespace {

using namespace qtqbd;

// Two stations in series, where the first has `servers` servers.
Walk tandem(double arrival, Index servers = 1) {
  return Walk::from_function(
      [&](Index n1, Index n2) -> Steps {
        const auto busy = static_cast<double>(std::min(n1, servers));
        return {{1, 0, arrival}, {-1, 1, 2 * busy}, {0, -1, n2 > 0 ? 3.0 : 0.0}};
      },
      servers, 1);
}

Options with_method(const std::string& method) {
  Options options;
  options.method = method;
  return options;
}

void both_routes() {
  for (const char* method : {"projection", "qt"}) {
    const Distribution pi = solve(tandem(1), with_method(method));
    check_near(pi.pmf(3, 2), 2.0 / 3 / 16 / 9, 1e-13, method);
    check_near(pi.expect([](Index a, Index b) { return static_cast<double>(a * b); }), 0.5, 1e-13,
               "E");
    check(balance_residual(tandem(1), significant_box(pi)) < 1e-14, "residual");
    check_near(solve(to_qbd(tandem(2, 2)), with_method(method)).mean()[0], 4.0 / 3, 1e-13,
               "servers");
  }
  check_near(solve(tandem(1.9998)).mean()[0], 9999, 1e-10, "heavy traffic");
}

void limit_part() {
  const Qbd<QT> chain = to_qbd(tandem(1).swapped());
  check(solve_quadratic(chain.down, chain.local, chain.up).residual < 1e-12, "plain residual");
  const QT down({}, scalar(1));
  const QT local(Laurent(-1, scalar(0.5)));
  const QT up(Laurent(0, scalar(0.5)), scalar(-0.5));
  check_throws<NotQuasiToeplitzError>([&] { solve_quadratic(down, local, up); }, "extended");
  Options options;
  options.extended = true;
  check_near(solve_quadratic(down, local, up, options).G(1000, 0), 1, 1e-13, "limit");
}

void compensation() {
  const Walk shortest({{1, -1, 1.0}, {0, -1, 1.0}, {-1, 1, 1.0}}, {{0, 1, 1.0}, {-1, 1, 2.0}},
                      {{1, -1, 1.0}, {0, -1, 1.0}}, {{0, 1, 1.0}});
  const Compensation found(shortest);
  check_near(found.series()[0].beta[0], 0.1, 1e-14, "first beta");
  check_near(found.distribution().mean(), solve(shortest).mean(), 1e-13, "means");
}

void concurrent_solves() {
  const Distribution shared = solve(tandem(1.9));
  const auto work = [&shared](double arrival) {
    return solve(tandem(arrival), with_method("qt")).mean()[0] + solve(tandem(arrival)).mean()[1] +
           shared.pmf(std::floor(3000 * arrival), 0);
  };
  std::map<double, std::future<double>> running;
  for (const double arrival : {1.0, 1.2, 1.4, 1.5}) {
    running[arrival] = std::async(std::launch::async, work, arrival);
  }
  for (auto& [arrival, result] : running) check(result.get() == work(arrival), "same bits");
}

void interrupt() {
  const InterruptScope scope([] { throw std::range_error("stopped"); });
  std::this_thread::sleep_for(std::chrono::milliseconds(60));
  check_throws<std::range_error>([] { solve(tandem(1)); }, "stopped");
}

void bad_walks() {
  check_throws<UnstableError>([] { solve(tandem(2)); }, "critical");
  check_throws<ReducibleError>([] { solve(Walk({}, {}, {}, {})); }, "closed classes");
  check_throws<InvalidModelError>([] { Walk({}, {}, {}, {{-1, 0, 1.0}}); }, "quadrant");
}

}  // namespace

Tests walk_tests() {
  return {{"both routes", both_routes},   {"limit part", limit_part},
          {"compensation", compensation}, {"concurrent solves", concurrent_solves},
          {"interrupt", interrupt},       {"bad walks", bad_walks}};
}
