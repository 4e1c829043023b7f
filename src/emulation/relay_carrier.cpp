#include <sys/resource.h>

#include "emulation/carrier.hpp"
#include "emulation/relay.hpp"

namespace secdtd::emulation {
namespace {

/// We hold two sockets for each of the programs' connections.
void allow_more_descriptors() {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &limit);
}

class RelayCarrier final : public Carrier {
 public:
  RelayCarrier(const sim::Network& network, BeforeOutput before_output)
      : interceptor_(std::move(before_output)), relay_(network) {}

  [[nodiscard]] std::string_view name() const override { return "relay"; }

  void attach(Party party) const override { interceptor_.hook(party)(); }

  LinkReport carry(harness::Supervisor& supervisor) override {
    allow_more_descriptors();
    relay_.start();
    for (harness::Clock::time_point last_look = harness::Clock::now();;) {
      std::array<pollfd, 2> watched{{{supervisor.descriptor(), POLLIN, 0}, {interceptor_.descriptor(), POLLIN, 0}}};
      ::poll(watched.data(), watched.size(), -1);
      relay_.check();
      for (harness::Intercepted& connection : interceptor_.serve(supervisor)) relay_.add(std::move(connection));
      if (relay_.progress().busy_until() > std::exchange(last_look, harness::Clock::now())) supervisor.note_traffic();
      if (supervisor.finished()) break;
    }
    LinkReport report = relay_.stop();
    report.notes = interceptor_.notes();
    return report;
  }

  [[nodiscard]] Traffic traffic_so_far() const override { return relay_.progress().traffic(); }

 private:
  harness::Interceptor interceptor_;
  Relay relay_;
};

}  // namespace

std::unique_ptr<Carrier> make_relay_carrier(const sim::Network& network, BeforeOutput before_output) {
  return std::make_unique<RelayCarrier>(network, std::move(before_output));
}

}  // namespace secdtd::emulation
