#pragma once

#include "inference/secure_model.hpp"
#include "protocols/two_party/run_both.hpp"

// One party's side of a connection: the handshake, the keys, and then any number of queries. Each query runs as
//
//     prepare -> the offline stage -> the client reads its text -> go or end -> the model -> acknowledgement
namespace secdtd::cli {

inline constexpr std::size_t most_queries = 1'000'000'000;

/// What the channel has carried, and the time that has passed, since the meter was made.
class Meter {
 public:
  explicit Meter(const Channel& channel) : channel_(channel), start_(reading()) {}

  void add_to(Traffic& traffic, Seconds& time) const {
    const Traffic now = reading();
    traffic += {now.to_server - start_.to_server, now.to_client - start_.to_client, now.flights - start_.flights};
    time += Clock::now() - start_time_;
  }

 private:
  using Clock = std::chrono::steady_clock;

  [[nodiscard]] Traffic reading() const {
    return {channel_.traffic().to_server, channel_.traffic().to_client, channel_.longest_chain()};
  }

  const Channel& channel_;
  Traffic start_;
  Clock::time_point start_time_ = Clock::now();
};

struct SessionPlan {
  Party self;
  PublicModel model;
  Terms terms;
  Block seed;
  ProtocolOptions protocol;
  bool insists_on_ot;                      ///< otherwise it takes the peer's kind, and the server's if neither insists
  const ModelWeights* weights = nullptr;   ///< the server's
  std::size_t query_limit = most_queries;  ///< the server's; the client learns it in the handshake
};

/// The client sets `next_text` and `may_have_more`. All others may be empty.
struct SessionHooks {
  std::function<void(const StageLabel&)> on_stage;
  std::function<std::optional<EmbeddedText>()> next_text;
  /// A false spares both parties the preparation of a query that will not come.
  std::function<bool()> may_have_more;
  /// Gets the output, which is empty at the server, and the query's cost. The first one's set-up includes the keys.
  std::function<void(const std::vector<double>&, const Measurement&)> on_answer;
};

struct SessionTotals {
  std::size_t queries = 0;  ///< whose answers have reached the client
  Measurement protocol;
  ProtocolOptions options;  ///< as agreed
  Traffic control;
};

/// Throws RunError if the peer differs or fails, if an answer is not acknowledged, or at the client if it has more
/// texts than the server answers.
SessionTotals run_session(std::unique_ptr<Transport> transport, const SessionPlan& plan, const SessionHooks& hooks);

}  // namespace secdtd::cli
