#include "base/host.hpp"

#include <utility>

namespace secdtd {
namespace {

thread_local Host* host_of_thread = nullptr;

}  // namespace

HostScope::HostScope(Host* host) : outer_(std::exchange(host_of_thread, host)) {}

HostScope::~HostScope() { host_of_thread = outer_; }

Host* current_host() { return host_of_thread; }

void stop_if_cancelled() {
  if (host_of_thread != nullptr) host_of_thread->stop_if_cancelled();
}

const std::string* hosted_file(const std::string& name) {
  if (host_of_thread == nullptr) return nullptr;
  const auto file = host_of_thread->files().find(name);
  return file == host_of_thread->files().end() ? nullptr : &file->second;
}

}  // namespace secdtd
