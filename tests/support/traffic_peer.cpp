// Does on the network what its arguments say, step by step, as in: listen 7000 accept receive 1000 send 20
// It never retries a connection, and checks every byte that it receives.

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <functional>
#include <map>
#include <thread>

#include "base/errors.hpp"
#include "base/units.hpp"
#include "harness/descriptor.hpp"

namespace secdtd {
namespace {

using harness::checked;
using harness::Clock;
using harness::Descriptor;

constexpr std::size_t block = 1 << 18;
/// A prime, so that a lost or repeated segment shifts the pattern.
constexpr std::size_t pattern_length = 251;

class Peer {
 public:
  Peer() {
    for (std::size_t i = 0; i < pattern_length; ++i) pattern_ += static_cast<char>(i);
    while (pattern_.size() < block + pattern_length) pattern_ += pattern_;
  }

  /// `place` is PORT or HOST:PORT.
  void listen(const std::string& place) {
    listener_ = open(place, ::bind);
    checked(::listen(listener_.get(), SOMAXCONN), "listen");
  }
  void accept() { use(Descriptor(checked(::accept(listener_.get(), nullptr, nullptr), "accept"))); }
  void connect(const std::string& place) { use(open(place, ::connect)); }
  void close() { socket_.close(); }

  void send(std::size_t size) {
    for (const std::size_t end = sent_ + size; sent_ < end;) {
      const char* next = &pattern_[sent_ % pattern_length];
      sent_ += static_cast<std::size_t>(checked(::write(socket_.get(), next, std::min(block, end - sent_)), "send"));
    }
  }

  void receive(std::size_t size) {
    for (const std::size_t end = received_ + size; received_ < end;) {
      const auto got = static_cast<std::size_t>(
          checked(::read(socket_.get(), buffer_.data(), std::min(block, end - received_)), "receive"));
      if (got == 0) throw RunError("the stream ended after {} bytes", received_);
      if (std::memcmp(buffer_.data(), &pattern_[received_ % pattern_length], got) != 0)
        throw RunError("wrong bytes after {}", received_);
      received_ += got;
    }
  }

  /// Prints the payload's rate, past the first quarter, in which TCP gathers speed.
  void time_receiving(std::size_t size) {
    receive(size / 4);
    const Clock::time_point start = Clock::now();
    const Bytes rest{size - size / 4};
    receive(rest.count);
    fmt::print("bits_per_second {}\n", 8 * rest.real() / Seconds(Clock::now() - start).count());
  }

  /// Prints the median round trip.
  void ping(std::size_t count) {
    std::vector<Seconds> times;
    for (std::size_t i = 0; i < count; ++i) {
      const Clock::time_point start = Clock::now();
      send(1);
      receive(1);
      times.emplace_back(Clock::now() - start);
    }
    std::sort(times.begin(), times.end());
    fmt::print("round_trip {}\n", times.at(count / 2).count());
  }

  void pong(std::size_t count) {
    for (std::size_t i = 0; i < count; ++i) {
      receive(1);
      send(1);
    }
  }

  void describe() const {
    std::array<char, 32> rule{};
    socklen_t size = rule.size() - 1;
    checked(::getsockopt(socket_.get(), IPPROTO_TCP, TCP_CONGESTION, rule.data(), &size), "ask a socket");
    int segment = 0;
    size = sizeof segment;
    checked(::getsockopt(socket_.get(), IPPROTO_TCP, TCP_MAXSEG, &segment, &size), "ask a socket");
    fmt::print("{} with segments of {}\n", rule.data(), segment);
  }

 private:
  static Descriptor open(const std::string& place, int (*attach)(int, const sockaddr*, socklen_t)) {
    const std::size_t colon = place.rfind(':');
    const std::string host = colon == std::string::npos ? "127.0.0.1" : place.substr(0, colon);
    const addrinfo wanted{.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM};
    addrinfo* found = nullptr;
    if (::getaddrinfo(host.c_str(), &place[colon + 1], &wanted, &found) != 0) throw RunError("{} is no address", place);
    const std::unique_ptr<addrinfo, decltype(&::freeaddrinfo)> address(found, ::freeaddrinfo);
    Descriptor socket(checked(::socket(address->ai_family, SOCK_STREAM, 0), "open a socket"));
    const int on = 1;
    ::setsockopt(socket.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    ::setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    checked(attach(socket.get(), address->ai_addr, address->ai_addrlen), "use " + place);
    return socket;
  }

  void use(Descriptor socket) {
    socket_ = std::move(socket);
    sent_ = received_ = 0;
  }

  std::string pattern_;
  std::string buffer_ = std::string(block, '\0');
  Descriptor listener_;
  Descriptor socket_;
  std::size_t sent_ = 0;
  std::size_t received_ = 0;
};

void follow(std::span<char*> words) {
  Peer peer;
  std::size_t next = 0;
  const auto word = [&] {
    return next < words.size() ? std::string(words[next++]) : throw RunError("a step is cut short");
  };
  const auto number = [&] { return std::stoull(word()); };
  const std::map<std::string, std::function<void()>> steps{
      {"listen", [&] { peer.listen(word()); }},
      {"accept", [&] { peer.accept(); }},
      {"connect", [&] { peer.connect(word()); }},
      {"close", [&] { peer.close(); }},
      {"send", [&] { peer.send(number()); }},
      {"receive", [&] { peer.receive(number()); }},
      {"time-receiving", [&] { peer.time_receiving(number()); }},
      {"ping", [&] { peer.ping(number()); }},
      {"pong", [&] { peer.pong(number()); }},
      {"describe", [&] { peer.describe(); }},
      {"say", [&] { fmt::print("{}\n", word()); }},
      {"sleep", [&] { std::this_thread::sleep_for(std::chrono::milliseconds(number())); }}};
  while (next < words.size()) steps.at(word())();
}

}  // namespace
}  // namespace secdtd

int main(int argc, char** argv) {
  try {
    secdtd::follow({argv + 1, argv + argc});
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
