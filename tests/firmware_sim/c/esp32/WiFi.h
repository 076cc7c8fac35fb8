#pragma once
#include <Arduino.h>

enum { WL_CONNECTED = 3, WL_DISCONNECTED = 6 };

struct WiFiClient {};

extern struct WiFiClass {
    void begin(const char *network, const char *password);
    uint8_t waitForConnectResult(unsigned long timeout);
    bool disconnect(bool off);
} WiFi;
