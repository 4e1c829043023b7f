#pragma once

#include <optional>

#include "protocols/engine/engine.hpp"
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
  /// Begins the setup stage with the base OTs and, if matrix products will be needed, an HE key.
  TwoPartyEngine(Channel& channel, Block seed, bool with_matrix_products);

  [[nodiscard]] Party self() const { return channel_.self(); }

  /// First the keys, and then one for each call of each stage.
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

  std::vector<Word> dispatch(const Call& call, const Operands& operands);
  void end_log();

  Channel& channel_;
  Random coins_;
  OtSession session_;
  std::optional<MatrixProducts> matrices_;
  std::vector<CallLog> logs_;
  std::function<void(const StageLabel&)> observer_;
};

/// Adds both parties' steps for the constructor above, and for one call.
void plan_setup(WirePlan& plan, bool with_matrix_products);
void plan_call(WirePlan& plan, const Call& call);

}  // namespace secdtd
