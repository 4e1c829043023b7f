#include "sim/tcp/transport.hpp"

#include <variant>

#include "sim/tcp/bbr.hpp"
#include "sim/tcp/cubic.hpp"
#include "sim/tcp/flow_acks.hpp"
#include "sim/tcp/flow_shortcuts.hpp"
#include "sim/tcp/flow_trains.hpp"

namespace secdtd::sim {

struct TcpState {
  template <typename Rule>
  using Flows = std::vector<tcp::Experience<Rule>>;

  std::variant<Flows<tcp::Cubic>, Flows<tcp::Bbr>> flows;
  double enough;  ///< a window beyond which more gains nothing
  std::uint64_t losses;
};

// Windows never repeat to the packet, so near ones count as equal. That lets equal layers share one replay.
bool LinkState::operator==(const LinkState& other) const {
  if (clock != other.clock || draws != other.draws) return false;
  if (tcp == other.tcp || !tcp || !other.tcp) return tcp == other.tcp;
  constexpr double tolerance = 0.08;
  const auto are_alike = [&]<typename Flows>(const Flows& flows) {
    const auto* others = std::get_if<Flows>(&other.tcp->flows);
    if (others == nullptr || others->size() != flows.size()) return false;
    double sum = 0;
    for (std::size_t i = 0; i < flows.size(); ++i) sum += flows[i].rule.distance_to((*others)[i].rule, tcp->enough);
    return sum <= tolerance * tolerance * static_cast<double>(flows.size());
  };
  return tcp->losses == other.tcp->losses && std::visit(are_alike, tcp->flows);
}

namespace tcp {
namespace {

template <typename Rule>
class Connections final : public Transport {
 public:
  Connections(const Network& network, Link& link, const TcpState* state) : path_(network, link) {
    const auto* known = state == nullptr ? nullptr : std::get_if<TcpState::Flows<Rule>>(&state->flows);
    if (known == nullptr) return;
    path_.losses = state->losses;
    flows_.reserve(known->size());
    for (const Experience<Rule>& experience : *known) add_flow(experience);
  }

  [[gnu::flatten]] void write(Party sender, std::size_t connection, Parcel& parcel) override {
    const std::uint32_t index = flow_of(sender, connection);
    if (flows_[index].write(parcel)) send(index, parcel.made.first);
  }

  void read(Party sender, std::size_t connection, Bytes size, Passage time) override {
    const std::uint32_t index = flow_of(sender, connection);
    flows_[index].stream().read(size.real(), time);
    if (flows_[index].is_stalled()) wake(index, time.first);
  }

  void step() override {
    const Seconds now = wake_ups_.next_due();
    send(wake_ups_.take(), now);
  }

  bool release_stalled(Seconds now) override {
    for (std::uint32_t index = 0; index < flows_.size(); ++index) {
      if (!flows_[index].is_stalled()) continue;
      flows_[index].stream().release();
      wake(index, now);
    }
    return next_due() < never;
  }

  std::shared_ptr<const TcpState> state_at(Seconds now) override {
    TcpState::Flows<Rule> known;
    known.reserve(flows_.size());
    for (Flow<Rule>& flow : flows_) known.push_back(flow.experience_at(now));
    const double path_packets = path_.capacity(now) * path_.rtt.count() / path_.segment;
    const double enough = std::min(std::max(path_packets, initial_window), path_.most_packets);
    return std::make_shared<const TcpState>(TcpState{std::move(known), enough, path_.losses});
  }

 private:
  void add_flow(const Experience<Rule>& known) {
    flows_.emplace_back(path_, both_parties[flows_.size() % 2], news_, known);
  }

  std::uint32_t flow_of(Party sender, std::size_t connection) {
    const std::size_t index = 2 * connection + static_cast<std::size_t>(sender);
    while (index >= flows_.size()) {
      const double full_window = std::min(path_.capacity({}) * path_.rtt.count() / path_.segment, path_.most_packets);
      add_flow({Rule(path_.rtt, full_window, path_.network.tcp.restart_after_idle)});
    }
    return static_cast<std::uint32_t>(index);
  }

  [[gnu::flatten, gnu::noinline]] void send(std::uint32_t index, Seconds now) { wake(index, flows_[index].send(now)); }

  void wake(std::uint32_t index, Seconds time) {
    flows_[index].wake_at = time;
    if (time < never) wake_ups_.add(time, index);
  }

  Path path_;
  std::vector<Flow<Rule>> flows_;
};

}  // namespace

std::unique_ptr<Transport> make_transport(const Network& network, Link& link, const TcpState* state) {
  if (network.tcp.congestion == Congestion::bbr) return std::make_unique<Connections<Bbr>>(network, link, state);
  return std::make_unique<Connections<Cubic>>(network, link, state);
}

}  // namespace tcp
}  // namespace secdtd::sim
