#include "party_session.hpp"

#include "party_terms.hpp"
#include "protocols/net/control.hpp"

namespace secdtd::cli {
namespace {

constexpr const char* limit_term = "limit of queries";

Terms with_choices(const SessionPlan& plan) {
  Terms terms = plan.terms;
  const std::string limit = std::to_string(plan.query_limit);
  terms.push_back(plan.self == Party::server ? Term(limit_term, limit) : Term::open(limit_term, limit));
  for (Term& term : protocol_terms(plan.protocol, plan.insists_on_ot)) terms.push_back(std::move(term));
  return terms;
}

class Session {
 public:
  Session(std::unique_ptr<Transport> transport, const SessionPlan& plan, const SessionHooks& hooks)
      : plan_(plan), hooks_(hooks), control_(plan.self, *transport), channel_(plan.self, std::move(transport)) {}

  SessionTotals run() {
    const Agreement agreement = control_.agree(with_choices(plan_));
    const std::size_t limit = agreed_count(agreement, limit_term, most_queries);
    totals_.options = plan_.protocol;
    totals_.options.ot = agreed_ot(agreement);

    Measurement cost;
    const Meter keys(channel_);
    TwoPartyEngine engine(channel_, plan_.seed, true, totals_.options);
    keys.add_to(cost.setup, cost.setup_time);
    engine.observe_stages(hooks_.on_stage);

    // A flight's number depends on who spoke last. So each query is counted from here, as the first is.
    const Channel::Counts after_keys = channel_.counts();
    for (bool more = true; more; cost = {}) {
      if (totals_.queries == limit) {
        if (!is_server() && hooks_.next_text())
          throw RunError("texts are left, but the server answers no more than {}; see its --queries", limit);
        break;
      }
      more = run_query(engine, cost);
      add_to_totals(cost);
      engine.forget_history();
      channel_.rewind(after_keys);
    }
    totals_.control = control_.traffic();
    return totals_;
  }

 private:
  [[nodiscard]] bool is_server() const { return plan_.self == Party::server; }
  [[nodiscard]] std::uint64_t query() const { return totals_.queries + 1; }

  /// Returns whether another may follow.
  bool run_query(TwoPartyEngine& engine, Measurement& cost) {
    const Meter preparation(channel_);
    PreparedDrops drops = prepare_drops(engine, plan_.model);
    preparation.add_to(cost.setup, cost.setup_time);
    const Meter offline(channel_);
    prepare_offline(engine, plan_.model);
    offline.add_to(cost.offline, cost.offline_time);

    const std::optional<EmbeddedText> text = is_server() ? std::nullopt : read_text_and_signal();
    if (is_server() ? control_.receive({Signal::go, Signal::end}, query()) == Signal::end : !text) {
      // No query came, so its offline stage is no part of any.
      cost.setup += std::exchange(cost.offline, {});
      cost.setup_time += std::exchange(cost.offline_time, {});
      return false;
    }

    cost.online = cost.offline;
    cost.online_time = cost.offline_time;
    const Meter online(channel_);
    const std::vector<double> output =
        run_prepared(engine, plan_.model, std::move(drops), {plan_.weights, text ? &*text : nullptr});
    online.add_to(cost.online, cost.online_time);

    const bool more = is_server() ? await_acknowledgement() : acknowledge();
    ++totals_.queries;
    if (hooks_.on_answer) hooks_.on_answer(output, cost);
    return more;
  }

  std::optional<EmbeddedText> read_text_and_signal() {
    std::optional<EmbeddedText> text;
    try {
      text = hooks_.next_text();
    } catch (const InputError&) {
      // To the server a bad text looks like the end of them.
      control_.send(Signal::end, query());
      throw;
    }
    control_.send(text ? Signal::go : Signal::end, query());
    return text;
  }

  bool acknowledge() {
    const bool more = hooks_.may_have_more();
    control_.send(more ? Signal::answered : Signal::answered_last, query());
    return more;
  }

  bool await_acknowledgement() {
    try {
      return control_.receive({Signal::answered, Signal::answered_last}, query()) == Signal::answered;
    } catch (const RunError& error) {
      throw RunError("the client did not acknowledge answer {}: {}", query(), error.what());
    }
  }

  void add_to_totals(const Measurement& cost) {
    Measurement& sum = totals_.protocol;
    sum.setup += cost.setup;
    sum.online += cost.online;
    sum.offline += cost.offline;
    sum.offline_time += cost.offline_time;
    sum.setup_time += cost.setup_time;
    sum.online_time += cost.online_time;
  }

  const SessionPlan& plan_;
  const SessionHooks& hooks_;
  ControlLine control_;
  Channel channel_;
  SessionTotals totals_;
};

}  // namespace

SessionTotals run_session(std::unique_ptr<Transport> transport, const SessionPlan& plan, const SessionHooks& hooks) {
  return Session(std::move(transport), plan, hooks).run();
}

}  // namespace secdtd::cli
