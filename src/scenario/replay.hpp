#pragma once

#include <memory>
#include <string>
#include <vector>

#include "scenario/forecast.hpp"
#include "scenario/network_grid.hpp"

// A recorded or captured run on other networks. Each function throws InputError for a request that cannot be met.
namespace secdtd {

/// A trace, and the cores that it is replayed on.
struct RecordingRequest {
  std::string trace;      ///< a preset or a file
  std::string machine;    ///< a profile that sets the cores and the default link, but no CPU time; may be empty
  std::size_t cores = 0;  ///< 0 for the profile's if there is one, and else for the trace's own
};

struct ReplayRequest {
  RecordingRequest recording;
  NetworkRequest network;
};

struct ReplaySweepRequest {
  std::vector<RecordingRequest> recordings;  ///< at least one
  NetworkGridRequest networks;
};

/// These two refuse, by name, every flag that describes a model or its price.
ReplayRequest parse_replay(const FlagValues& values);
/// Each flag may be a list.
ReplaySweepRequest parse_replay_sweep(const FlagValues& values);

/// A trace that has been read and paired, ready for any network. Threads may share it.
struct Recording {
  std::string name;  ///< as it was asked for
  std::string title;
  std::shared_ptr<const Replay> replay;
  Machine machine;
  Assessment assessment;

  [[nodiscard]] Forecast forecast_on(const sim::Network& network) const;
  [[nodiscard]] std::vector<TcpTime> times_over_tcp(const sim::Network& network) const;
};

/// Reads each file once, however many of the requests name it.
std::vector<Recording> load_recordings(const std::vector<RecordingRequest>& requests);

struct ReplayResult {
  Recording recording;
  sim::Network network;
  Forecast forecast;
};

ReplayResult run_replay(const ReplayRequest& request);

/// Every recording on every network, with the networks varying fastest. Threads may share it.
class ReplaySweep {
 public:
  explicit ReplaySweep(const ReplaySweepRequest& request);

  struct Result {
    const Recording& recording;
    sim::Network network;
    Forecast forecast;
  };

  [[nodiscard]] std::size_t size() const { return recordings_.size() * networks_.front().size(); }
  [[nodiscard]] Result run(std::size_t index) const;
  /// The first and the last point, and the first for each recording and each named network.
  [[nodiscard]] std::vector<std::size_t> landmarks() const;
  [[nodiscard]] const std::vector<Recording>& recordings() const { return recordings_; }

 private:
  std::vector<Recording> recordings_;
  std::vector<NetworkGrid> networks_;  // for each recording, whose machine may set the link
};

}  // namespace secdtd
