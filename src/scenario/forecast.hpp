#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "costmodel/error_bar.hpp"
#include "costmodel/predictor.hpp"

// Predictions with their error bars.
namespace secdtd {

Reach reach_of(const System& system, const Assessment& assessment);
ErrorBar error_bar_for(const System& system, Reach reach, const sim::Network& network);

struct TokenTimes {
  BoundedTime first;
  BoundedTime later;  ///< the mean over the others, or the first's if there is no other
};

struct Forecast : Prediction {
  ErrorBar bar;
  ErrorBar baseline_bar;  ///< narrower where only the drop goes beyond what was measured

  [[nodiscard]] BoundedTime time() const { return bar.around(run.total); }
  [[nodiscard]] BoundedTime baseline_time() const { return baseline_bar.around(baseline.total); }
  [[nodiscard]] BoundedTime setup_time() const { return bar.around(setup); }
  /// Nothing unless tokens were generated.
  [[nodiscard]] std::optional<TokenTimes> token_times() const;
};

/// The reach of a run of so many tokens without a drop.
Reach baseline_reach(const Predictor& predictor, std::size_t tokens);

Forecast make_forecast(Predictor& predictor, const DropChoice& drop, const sim::Network& network);

struct TcpTime {
  sim::Congestion congestion;
  sim::TimeSplit parts;
  BoundedTime time;
};

/// What a run on an ideal link takes over TCP instead, under each congestion control. Empty if the link is TCP already.
std::vector<TcpTime> times_over_tcp(const sim::Network& network,
                                    const std::function<std::pair<sim::Cost, ErrorBar>(const sim::Network&)>& predict);
std::vector<TcpTime> times_over_tcp(Predictor& predictor, const DropChoice& drop, const sim::Network& network);

}  // namespace secdtd
