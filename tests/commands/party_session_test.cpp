#include "party_session.hpp"

#include <future>

#include "model/checkpoint.hpp"
#include "model/layer.hpp"
#include "party_terms.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using namespace secdtd::cli;
using namespace secdtd::testing;

namespace {

/// Passes frames on, but loses one of those that arrive, and the connection with it.
class LossyTransport : public Transport {
 public:
  LossyTransport(std::unique_ptr<Transport> inner, std::size_t& arrived, std::size_t lost)
      : inner_(std::move(inner)), arrived_(arrived), lost_(lost) {}

  void send(Frame frame) override { inner_->send(std::move(frame)); }

  Frame receive(std::size_t words) override {
    Frame frame = inner_->receive(words);
    if (++arrived_ == lost_) throw PeerGone("a frame was lost");
    return frame;
  }

 private:
  std::unique_ptr<Transport> inner_;
  std::size_t& arrived_;
  std::size_t lost_;
};

struct TinyModel {
  ModelWeights weights = load_checkpoint(SECDTD_FIXTURES "/tiny-bert");
  EmbeddedText text{embed(weights, random_text(weights, 4, 1)), 3};
  PerParty<std::unique_ptr<Transport>> ends;
  std::future<SessionTotals> server;

  TinyModel() { weights.shape.layers = 1; }

  [[nodiscard]] SessionPlan plan(Party self) const {
    return {
        self, public_model(weights, 4, DropSchedule(1)), {}, make_seeds(1)[self], {Arithmetic::lean, OtKind::silent},
        true, self == Party::server ? &weights : nullptr};
  }

  /// Gives the client's end.
  std::unique_ptr<Transport> start_server(const SessionHooks& hooks = {}) {
    ends = connect_in_memory(std::nullopt);
    server = std::async(std::launch::async,
                        [this, hooks] { return run_session(std::move(ends.server), plan(Party::server), hooks); });
    return std::move(ends.client);
  }
};

}  // namespace

TEST_CASE("the server fails if its last frame never reaches the client") {
  TinyModel model;
  const SessionHooks hooks{.next_text = [&] { return model.text; }, .may_have_more = [] { return false; }};
  std::size_t frames = 0;
  run_session(std::make_unique<LossyTransport>(model.start_server(), frames, 0), model.plan(Party::client), hooks);
  CHECK(model.server.get().queries == 1);

  std::size_t arrived = 0;
  check_refused<RunError>(
      [&] {
        run_session(std::make_unique<LossyTransport>(model.start_server(), arrived, frames), model.plan(Party::client),
                    hooks);
      },
      {"a frame was lost"});
  check_refused<RunError>([&] { model.server.get(); }, {"did not acknowledge answer 1"});
}

TEST_CASE("each query's offline phase comes before its text is read") {
  TinyModel model;
  std::string order;
  std::size_t read = 0;
  const SessionHooks hooks{
      .on_stage = [&](const StageLabel& label) { order += label.name == offline_stage ? "offline " : ""; },
      .next_text = [&]() -> std::optional<EmbeddedText> {
        order += "read ";
        return ++read < 3 ? std::optional(model.text) : std::nullopt;
      },
      .may_have_more = [] { return true; },
      .on_answer = [&](const std::vector<double>&, const Measurement&) { order += "answer "; }};
  run_session(model.start_server(), model.plan(Party::client), hooks);
  CHECK(model.server.get().queries == 2);
  CHECK(order == "offline read answer offline read answer offline read ");
}

TEST_CASE("only the drops that open a value get a warning") {
  const auto warnings = [](const DropSettings& settings) {
    return leak_warnings({ScheduledDrop{4, settings}, std::nullopt, ScheduledDrop{2, settings}});
  };
  REQUIRE(warnings({}).size() == 1);
  check_mentions(warnings({}).front(), {"rounds", "real length", "--select rank"});
  check_mentions(warnings({.select = {.fixed_rounds = 9}}).at(0), {"sufficed"});
  check_mentions(warnings(settings_of(DropScheme::cipherprune)).at(0), {"threshold"});
  CHECK(warnings({.select = {SelectMethod::rank}}).empty());
  CHECK(warnings({.select = {SelectMethod::bitonic}}).empty());
}
