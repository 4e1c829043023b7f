#include <condition_variable>
#include <deque>
#include <mutex>

#include "protocols/net/transport.hpp"

namespace secdtd {
namespace {

struct FrameInFlight {
  Frame frame;
  Shaper::Clock::time_point arrival;
};

struct Wire {
  std::mutex mutex;
  std::condition_variable changed;
  PerParty<std::deque<FrameInFlight>> inbox;
  PerParty<std::shared_ptr<Shaper>> shaper;
  bool closed = false;
};

class MemoryTransport : public Transport {
 public:
  MemoryTransport(std::shared_ptr<Wire> wire, Party self) : wire_(std::move(wire)), self_(self) {}

  ~MemoryTransport() override {
    const std::lock_guard lock(wire_->mutex);
    wire_->closed = true;
    wire_->changed.notify_all();
  }

  void send(Frame frame) override {
    {
      const std::lock_guard lock(wire_->mutex);
      Shaper* shaper = wire_->shaper[self_].get();
      const auto arrival = shaper ? shaper->arrival(bytes_of_words(frame.payload.size())) : Shaper::Clock::time_point{};
      wire_->inbox[peer_of(self_)].push_back({std::move(frame), arrival});
    }
    wire_->changed.notify_all();
  }

  Frame receive(std::size_t words) override {
    std::unique_lock lock(wire_->mutex);
    std::deque<FrameInFlight>& inbox = wire_->inbox[self_];
    wire_->changed.wait(lock, [&] { return !inbox.empty() || wire_->closed; });
    if (inbox.empty()) throw PeerGone("the {} stopped", name_of(peer_of(self_)));
    FrameInFlight next = std::move(inbox.front());
    inbox.pop_front();
    lock.unlock();
    check_frame_size(next.frame.payload.size(), words);
    if (wire_->shaper[self_]) Shaper::wait_until(next.arrival);
    return std::move(next.frame);
  }

 private:
  std::shared_ptr<Wire> wire_;
  Party self_;
};

}  // namespace

PerParty<std::unique_ptr<Transport>> connect_in_memory(const std::optional<sim::Network>& shaping) {
  const auto wire = std::make_shared<Wire>();
  if (shaping) {
    wire->shaper.server = std::make_shared<Shaper>(*shaping);
    wire->shaper.client =
        shaping->duplex == sim::Duplex::shared ? wire->shaper.server : std::make_shared<Shaper>(*shaping);
  }
  return {std::make_unique<MemoryTransport>(wire, Party::server),
          std::make_unique<MemoryTransport>(wire, Party::client)};
}

}  // namespace secdtd
