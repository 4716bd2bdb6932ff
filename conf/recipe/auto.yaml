name: auto
seconds: null # stop searching after this long
