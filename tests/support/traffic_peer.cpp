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

  void exchange(std::size_t size) {
    const std::jthread writer([&] { send(size); });
    receive(size);
  }

  /// Receives one byte without blocking: it sleeps so long between looks, or spins.
  void await(std::chrono::milliseconds nap) {
    for (char byte = 0; ::recv(socket_.get(), &byte, 1, MSG_DONTWAIT) <= 0;) {
      if (nap.count() > 0) std::this_thread::sleep_for(nap);
    }
    ++received_;
  }

  void finish() const { ::shutdown(socket_.get(), SHUT_WR); }
  void drain() {
    while (::read(socket_.get(), buffer_.data(), block) > 0) continue;
  }

  void share_listener(const Peer& other) { listener_ = Descriptor(::dup(other.listener_.get())); }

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

void work(std::chrono::milliseconds time) {
  const auto cpu_time = [] {
    timespec now{};
    ::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return std::chrono::seconds(now.tv_sec) + std::chrono::nanoseconds(now.tv_nsec);
  };
  for (const auto end = cpu_time() + time; cpu_time() < end;) {
    for (volatile int i = 0; i < 20'000;) i = i + 1;
  }
}

/// `threads N ... join` runs the steps between in N threads, each with a connection of its own.
void follow(std::span<char*> words, const Peer* parent = nullptr) {
  Peer peer;
  if (parent != nullptr) peer.share_listener(*parent);
  std::size_t next = 0;
  const auto word = [&] {
    return next < words.size() ? std::string(words[next++]) : throw RunError("a step is cut short");
  };
  const auto number = [&] { return std::stoull(word()); };
  const auto in_threads = [&] {
    std::vector<std::jthread> threads(number());
    const std::size_t first = next;
    while (word() != "join") continue;
    for (std::jthread& thread : threads) thread = std::jthread(follow, words.subspan(first, next - 1 - first), &peer);
  };
  const std::map<std::string, std::function<void()>> steps{
      {"threads", in_threads},
      {"work", [&] { work(std::chrono::milliseconds(number())); }},
      {"exchange", [&] { peer.exchange(number()); }},
      {"await", [&] { peer.await(std::chrono::milliseconds(number())); }},
      {"finish", [&] { peer.finish(); }},
      {"drain", [&] { peer.drain(); }},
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
