#pragma once

#include <optional>

#include "protocols/engine/counting_engine.hpp"
#include "protocols/two_party/matrix_products.hpp"
#include "protocols/two_party/ot_session.hpp"

namespace secdtd {

/// What the channel saw of one call, or of the keys being set up.
struct CallLog {
  sim::Script steps;
  std::uint64_t depth = 0;  ///< the longest causal chain that had reached this party by the end
};

/// One party of the real protocols. It holds its own shares, and learns only what its channel brings.
class TwoPartyEngine : public Engine {
 public:
  /// Begins the setup stage with the base OTs and, if matrix products will be needed, the HE keys.
  TwoPartyEngine(Channel& channel, Block seed, bool with_matrix_products, const ProtocolOptions& options = {});

  /// The offline stage: what can be done for `protocol` before its input is known. With silent OT that is to announce
  /// the trees that it will use; SoftSpoken has no such stage. Once called, it must come before every later query too.
  void prepare(const std::function<void(CountingEngine&)>& protocol);

  /// Appends the lowest byte of this party's share of each inexact result, for whoever runs and checks both parties.
  void record_inexact(std::vector<std::uint8_t>& low_bytes) { low_bytes_ = &low_bytes; }

  [[nodiscard]] Party self() const { return channel_.self(); }

  /// One for the keys, for each offline stage and for each call.
  [[nodiscard]] const std::vector<CallLog>& logs() const { return logs_; }

  /// Drops the stages and logs so far, which would grow with every query, and begins the setup stage again.
  void forget_history() {
    logs_.clear();
    forget_stages();
    begin_stage({std::string(setup_stage)});
  }

  /// `observer` hears of each stage as it begins.
  void observe_stages(std::function<void(const StageLabel&)> observer) { observer_ = std::move(observer); }

 private:
  [[nodiscard]] Holding holding() const override {
    return self() == Party::server ? Holding::leading_share : Holding::other_share;
  }
  [[nodiscard]] bool knows_inputs_of(Party owner) const override { return owner == self(); }
  Word draw(Party /*owner*/, Word bound) override { return coins_.below(bound); }
  std::vector<Word> execute(const Call& call, const Operands& operands) override;
  void on_stage(const StageLabel& label) override;
  void on_inexact(Shares& result, int most_error) override;

  std::vector<Word> dispatch(const Call& call, const Operands& operands);
  void end_log();

  Channel& channel_;
  Random coins_;
  OtSession session_;
  std::optional<MatrixProducts> matrices_;
  std::vector<CallLog> logs_;
  std::function<void(const StageLabel&)> observer_;
  bool is_prepared_ = false;
  std::vector<std::uint8_t>* low_bytes_ = nullptr;
};

/// Adds both parties' steps for the constructor above, and for one call.
void plan_setup(WirePlan& plan, bool with_matrix_products);
void plan_call(WirePlan& plan, const Call& call);

/// The same for the offline stage, given each sender's trees.
void plan_offline(WirePlan& plan, const PerParty<std::size_t>& trees);

}  // namespace secdtd
